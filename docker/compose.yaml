# From the project's root, with results in the current folder and owned by you:
#   export COSIM_USER="$(id -u):$(id -g)"
#   docker compose -f docker/compose.yaml run --rm validate
#   docker compose -f docker/compose.yaml up -d --scale worker=4 worker
#   docker compose -f docker/compose.yaml run --rm client sweep office-chicago \
#       --vary battery.energy_kwh=300,600 --scheduler tcp://scheduler:8786
# No port is published: whoever reaches a Dask scheduler can run code on its workers.
name: cosim

x-image: &image
  image: cosim
  build: ..

x-mounted: &mounted
  <<: *image
  user: ${COSIM_USER:-1000:1000}
  volumes:
    - ${PWD}:/data

services:
  validate:
    <<: *mounted
    command: [validate]

  client:
    <<: *mounted

  scheduler:
    <<: *image
    entrypoint: [dask, scheduler, --no-dashboard]

  worker:
    <<: *image
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    environment:
      DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"  # the profiler's records make a worker grow
    depends_on: [scheduler]
