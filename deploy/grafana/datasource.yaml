apiVersion: 1
datasources:
  - name: Headrace
    type: influxdb
    access: proxy
    isDefault: true
    url: http://influxdb:8086
    user: grafana
    jsonData:
      dbName: headrace
    secureJsonData:
      password: $INFLUXDB_GRAFANA_PASSWORD
