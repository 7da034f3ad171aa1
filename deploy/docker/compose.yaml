# Five wind farms fit one model over a ring whose links lose 10% of the datagrams.
#
#   docker compose -f deploy/docker/compose.yaml up      then open http://localhost:8400
#   docker compose -f deploy/docker/compose.yaml down -v
x-build: &build
  context: ../..
  dockerfile: deploy/docker/Dockerfile
  args:
    BASE: ${MESHFIT_BASE:-debian:12-slim}

x-node: &node
  build: {<<: *build, target: node}
  depends_on:
    prepare: {condition: service_completed_successfully}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  dns: 127.0.0.1 # so that a stopped node's name is not looked up outside

services:
  prepare:
    build: {<<: *build, target: prepare}
    network_mode: none
    volumes: ["bay:/nodes/bay", "cape:/nodes/cape", "dune:/nodes/dune", "fell:/nodes/fell", "moor:/nodes/moor"]
  bay: {<<: *node, volumes: ["bay:/node"], ports: ["127.0.0.1:${MESHFIT_PORT:-8400}:8400"]}
  cape: {<<: *node, volumes: ["cape:/node"]}
  dune: {<<: *node, volumes: ["dune:/node"]}
  fell: {<<: *node, volumes: ["fell:/node"]}
  moor: {<<: *node, volumes: ["moor:/node"]}

volumes: {bay: {}, cape: {}, dune: {}, fell: {}, moor: {}}
