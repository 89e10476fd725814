# Put taktd.toml, with [tls] and [[tokens]], and the files that it names into ./config, readable by
# user 10001.
services:
  taktd:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    environment:
      TAKTD_CONFIG: /etc/taktd/taktd.toml
    ports: ["50051:50051", "8051:8051"]
    volumes:
      - ./config:/etc/taktd:ro
      - data:/var/lib/taktd
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 15s

volumes:
  data:
