# Copy to /etc/grafana/provisioning/datasources/, and restart Grafana.
apiVersion: 1

datasources:
  - name: perfspool
    uid: perfspool
    type: graphite
    access: proxy
    url: http://127.0.0.1:8080/pnp4nagios
    jsonData:
      graphiteVersion: "1.1"
    # With web_htpasswd. Grafana shows all its users what this one may see.
    #basicAuth: true
    #basicAuthUser: grafana
    #secureJsonData:
    #  basicAuthPassword: the password
