# evcc with its own driver, through the raw listener. This goes into evcc.yaml.
# Only host and port differ from a direct connection. docs/clients.md has the other boxes.
chargers:
  - name: garage
    type: template
    template: amperfied # amperfied-solar for a connect.solar
    modbus: tcpip
    host: localhost # where wallmux runs
    port: 5020
    id: 255
