# Two nodes on PostgreSQL behind HAProxy. docs/installing.md says how to use it.
x-node: &node
  build: .
  command: [serve, --config, /etc/mmsc.toml]
  environment:
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    MMSC_MM1__PUBLIC_URL: ${PUBLIC_URL:-http://127.0.0.1:8080}
  volumes: ["./config/cluster/mmsc.toml:/etc/mmsc.toml:ro"]
  depends_on:
    postgres: {condition: service_healthy}
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 25s
  restart: unless-stopped

services:
  node-a:
    <<: *node
    networks:
      default: {ipv4_address: 172.30.0.11}

  node-b:
    <<: *node
    networks:
      default: {ipv4_address: 172.30.0.12}

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: mmsc
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mmsc]
      interval: 2s
      retries: 30
    networks:
      default: {ipv4_address: 172.30.0.20}
    restart: unless-stopped

  haproxy:
    image: haproxy:lts
    environment:
      LISTEN: ":8080"
      NODE_A: 172.30.0.11:8080
      NODE_A_ADMIN_PORT: "8081"
      NODE_B: 172.30.0.12:8080
      NODE_B_ADMIN_PORT: "8081"
    volumes: ["./config/cluster/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["8080:8080"]
    networks:
      default: {ipv4_address: 172.30.0.10}
    restart: unless-stopped

networks:
  default:
    ipam:
      config: [{subnet: 172.30.0.0/24}]

volumes:
  postgres:
