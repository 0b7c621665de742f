# The compose example's site: simulated signals, so that it runs anywhere. Put your own devices in their place.
name: Compose example
state_dir: /var/lib/hotspot-gateway

devices:
  daq:
    daq: simulator
    rms_a: 900
    spectrum_percent: {5: 6, 7: 4}
    temperatures:
      air: {channel: ai3, transmitter: 0-10V, span_c: [-20, 130]}
    signals_v: {ai3: 3}

transformers:
  T1:
    profile: gouda-25mva
    inputs: {currents: daq, ambient: daq.air}

# Inside a container, loopback cannot be reached from outside. compose.yaml publishes these to the host's loopback only.
modbus: {listen: "0.0.0.0:5020", allow: [10.0.0.0/8, 127.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16]}
web: {listen: "0.0.0.0:8080", insecure: true}
mqtt: {broker: "mqtt://mosquitto:1883", prefix: hotspot/example}
