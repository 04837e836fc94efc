# A site: Mosquitto, PostgreSQL and relmon. docs/site-installation.md has the steps.
#
# There are no default passwords; "relmon credentials --site RACK..." makes them, in ./secrets.
# The ports are open to this machine alone until .env says LISTEN_ADDRESS=0.0.0.0.

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    command: [mosquitto, -c, /etc/mosquitto/mosquitto.conf]
    ports:
      - "${LISTEN_ADDRESS:-127.0.0.1}:1883:1883"
    volumes:
      - ./config/mosquitto.conf:/etc/mosquitto/mosquitto.conf:ro
      - ./config/mosquitto.acl:/etc/mosquitto/mosquitto.acl:ro
      - mosquitto-data:/mosquitto/data
    secrets: [mosquitto-passwords]
    # It saves its queues as it stops.
    stop_grace_period: 60s
    healthcheck:
      # No login: that would need an account, and would take over that account's connection.
      test: [CMD, nc, -z, 127.0.0.1, "1883"]
      interval: 15s
      timeout: 5s

  postgres:
    <<: *service
    image: postgres:17
    environment:
      POSTGRES_USER: relmon
      POSTGRES_DB: relmon
      POSTGRES_PASSWORD_FILE: /run/secrets/db-password
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes:
      - postgres-data:/var/lib/postgresql/data
    secrets: [db-password]
    stop_grace_period: 60s
    healthcheck:
      # Over TCP, on which it does not yet listen while it sets itself up.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, relmon]
      interval: 5s
      timeout: 5s
      start_period: 60s

  relmon:
    <<: *service
    build: .
    init: true
    environment:
      RELMON_CONFIG: /etc/relmon/site.toml
      RELMON_PUBLIC_URL: "${PUBLIC_URL:-http://localhost:8080}"
    ports:
      - "${LISTEN_ADDRESS:-127.0.0.1}:8080:8080"
    volumes:
      - ./config/site.toml:/etc/relmon/site.toml:ro
      - ./campaigns:/campaigns:ro
      - relmon-home:/var/lib/relmon
    secrets: [broker-password, db-password, http-token]
    depends_on:
      mosquitto:
        condition: service_healthy
      postgres:
        condition: service_healthy
    stop_grace_period: 30s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Its health check is the image's.

volumes:
  mosquitto-data:
  postgres-data:
  relmon-home:

secrets:
  broker-password:
    file: ./secrets/broker-password
  db-password:
    file: ./secrets/db-password
  http-token:
    file: ./secrets/http-token
  mosquitto-passwords:
    file: ./secrets/mosquitto-passwords
