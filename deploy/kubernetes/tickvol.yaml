# State lives in Kafka and moves with its partition, so a pod needs no disk and no fixed name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tickvol
  labels: {app.kubernetes.io/name: tickvol}
spec:
  replicas: 2 # at most one for each partition of the input
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: tickvol}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tickvol}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tickvol}
      containers:
        - name: tickvol
          image: tickvol
          args: [serve, --config, /etc/tickvol/tickvol.toml]
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources: # no CPU limit: throttling would delay forecasts in a burst
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/tickvol, readOnly: true}
            - {name: secrets, mountPath: /etc/tickvol-kafka, readOnly: true}
      volumes:
        - name: config
          configMap: {name: tickvol}
        - name: secrets
          secret: {secretName: tickvol-kafka, optional: true, defaultMode: 0440}
---
# One DNS address for each pod, ready or not, for Prometheus to find them by.
apiVersion: v1
kind: Service
metadata:
  name: tickvol
  labels: {app.kubernetes.io/name: tickvol}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tickvol}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tickvol
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tickvol}
