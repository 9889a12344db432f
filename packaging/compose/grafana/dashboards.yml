apiVersion: 1

providers:
  - name: cbgw
    type: file
    options:
      path: /usr/share/cbgw/dashboards
