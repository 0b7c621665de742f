# docker compose -f deploy/compose.yaml up --build
services:
  gateway:
    build: ..
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      - ./site:/etc/hotspot-gateway:ro
      - state:/var/lib/hotspot-gateway
    # Only this computer can reach them. Give the page a password before you publish it further.
    ports:
      - "127.0.0.1:8080:8080"
      - "127.0.0.1:5020:5020"
    # For a serial line, with the number of the host's dialout group:
    # devices: [/dev/ttyUSB0]
    # group_add: ["20"]
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data
    ports:
      - "127.0.0.1:1883:1883"
volumes:
  state:
  broker:
