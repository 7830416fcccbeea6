# Feederplan on PostgreSQL and Redis. It needs two passwords in .env: see docs/guide/operation.md.

x-feederplan: &feederplan
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  environment:
    FEEDERPLAN_AUTH: keys
    FEEDERPLAN_DATABASE_URL: postgresql://feederplan:${POSTGRES_PASSWORD:?Set it in .env}@postgres/feederplan
    FEEDERPLAN_BROKER_URL: redis://:${REDIS_PASSWORD:?Set it in .env}@redis/0
    # Not one a core: each process may open 3 connections, and the API 20. So 14 workers fit in max_connections.
    FEEDERPLAN_WORKER_PROCESSES: ${FEEDERPLAN_WORKER_PROCESSES:-4}
  volumes:
    - kernels:/cache
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  api:
    <<: *feederplan
    command: [feederplan, api, --host, 0.0.0.0]
    ports:
      - ${FEEDERPLAN_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      timeout: 10s
      start_period: 5m

  worker:
    <<: *feederplan
    command: [feederplan, worker]
    healthcheck:
      test: [CMD, feederplan, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 5m

  migrate:
    <<: *feederplan
    command: [feederplan, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:16
    command: [postgres, -c, "max_connections=${POSTGRES_MAX_CONNECTIONS:-200}"]
    restart: unless-stopped
    environment:
      POSTGRES_USER: feederplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the server that first sets up the database listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, feederplan]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    # It holds only wake-ups, so it saves nothing.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?Set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

volumes:
  database:
  kernels:
