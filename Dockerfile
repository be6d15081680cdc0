# Any base with Python 3.11 or newer and its venv module will do.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS base
# Numba keys its cache by processor model. Kernels compiled for a generic one load on any node,
# and give the same bits.
ENV PATH=/opt/tickvol/bin:$PATH \
    TICKVOL_CACHE_DIR=/opt/tickvol/cache \
    NUMBA_CPU_NAME=generic \
    OPENBLAS_NUM_THREADS=1

FROM base AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY tickvol tickvol
# hadolint ignore=DL3013
RUN python3 -m venv /opt/tickvol \
    && /opt/tickvol/bin/pip install --no-cache-dir -c constraints.txt '.[avro]'
# Running the commands compiles their kernels into the cache.
WORKDIR /warm-up
RUN tickvol demo --seconds 1 \
    && for model in ecogarch cogarch; do \
        tickvol simulate --model $model -o trades.csv \
        && tickvol fit trades.csv --model $model -o params.json || exit 1; \
    done \
    && tickvol filter trades.csv -o forecasts.jsonl \
    && tickvol basket trades.csv --weights SIM=1 -o basket.jsonl \
    && chmod -R a+rX /opt/tickvol/cache

FROM base
COPY --from=build /opt/tickvol /opt/tickvol
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["tickvol"]
CMD ["serve"]
