# Home Assistant as the energy manager, in addition to home-assistant.yaml.
# Add this hub to that file's modbus list. Do not use it beside evcc.
modbus:
  - name: wallmux_control
    type: tcp
    host: localhost # where wallmux runs
    port: 5030
    timeout: 10
    switches:
      - name: Wallbox charging
        unique_id: wallmux_1_charging
        device_address: 1 # the box's place in wallmux's list
        address: 201
        write_type: holding
        command_on: 1
        command_off: 0
        # This polling is the sign of life. The sensors' is not: they use another listener.
        scan_interval: 5
        verify:
          input_type: holding

script:
  wallbox_set_current:
    alias: Set the wallbox's current
    fields:
      amperes:
        description: 0 stops the charge; else at least 6
        selector:
          number: { min: 0, max: 32, step: 0.1, unit_of_measurement: A }
    sequence:
      - action: modbus.write_register
        data:
          hub: wallmux_control
          slave: 1
          address: 200
          value: "{{ (amperes | float * 100) | round | int }}"
