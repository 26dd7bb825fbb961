# (umask 077; docker/make-env > .env) && docker compose up --build
# docs/how-to/deployment.md explains it.
name: flawmap

x-flawmap: &flawmap
  build: {context: ., dockerfile: docker/Dockerfile}
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis: {condition: service_healthy}

x-store: &store
  FLAWMAP_REDIS_URL: "redis://:${REDIS_PASSWORD:?run docker/make-env > .env}@redis:6379"

services:
  redis:
    image: redis:7.4
    restart: unless-stopped
    command:
      - redis-server
      - /etc/redis/redis.conf
      - --maxmemory
      - ${REDIS_MEMORY:-4gb}
      - --requirepass
      - ${REDIS_PASSWORD:?run docker/make-env > .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run docker/make-env > .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      start_period: 5m
    volumes:
      - ./config/redis.conf:/etc/redis/redis.conf:ro
      - events:/data
    networks: [store]

  api:
    <<: *flawmap
    command: [serve, --workers, "0"]
    environment:
      <<: *store
      FLAWMAP_INGEST_TOKEN: ${FLAWMAP_INGEST_TOKEN:?run docker/make-env > .env}
      FLAWMAP_READ_TOKEN: ${FLAWMAP_READ_TOKEN:?run docker/make-env > .env}
      FLAWMAP_OPERATOR_TOKEN: ${FLAWMAP_OPERATOR_TOKEN:-}  # an older .env has none
      FLAWMAP_ADMIN_TOKEN: ${FLAWMAP_ADMIN_TOKEN:?run docker/make-env > .env}
      FLAWMAP_ALLOWED_HOSTS: api,${FLAWMAP_ALLOWED_HOSTS:-}
      FLAWMAP_WEBHOOK_URL: ${FLAWMAP_WEBHOOK_URL:-}
      FLAWMAP_PUBLIC_URL: ${FLAWMAP_PUBLIC_URL:-}
    ports: ["${PUBLISH_ON:-127.0.0.1}:8000:8000"]
    networks: [store, default]

  worker:
    <<: *flawmap
    command: [worker]
    environment: *store
    healthcheck: {disable: true}  # it has no port; the FlawmapWorkerDown rule watches it
    deploy: {replicas: 2}
    networks: [store]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    secrets: [read_token]
    volumes:
      - ./config/prometheus:/etc/prometheus:ro
      - metrics:/prometheus

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ./config/alertmanager:/etc/alertmanager:ro
      - notifications:/alertmanager

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run docker/make-env > .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/flawmap.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["${PUBLISH_ON:-127.0.0.1}:3000:3000"]
    volumes:
      - ./config/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./config/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

networks:
  store: {internal: true}

secrets:
  read_token: {environment: FLAWMAP_READ_TOKEN}

volumes:
  events:
  metrics:
  notifications:
  grafana:
