# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - tickvol.yaml
images:
  - name: tickvol
    newName: registry.example.com/tickvol
    newTag: 0.1.0
configMapGenerator: # its name carries a hash, so a changed setting rolls the pods
  - name: tickvol
    files: [tickvol.toml]
