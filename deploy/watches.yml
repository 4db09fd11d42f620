# An example watch file. Start the service with INAR_WATCH_FILE=deploy/watches.yml.
prometheus:
  url: http://127.0.0.1:9090

watches:
  # One series per job: server errors a minute, with about one false alarm a week.
  - name: server_errors
    selector: http_requests_total{code=~"5.."}
    by: [job]
    step: 1m
    history: 14d
    policy:
      false_alarm_every: 7d
      direction: upper
      min_deviation: 3

  # One series in all: orders, where a fall matters as much as a rise.
  - name: orders
    selector: orders_total
    step: 5m
    history: 4w
    tz: Europe/Paris
    labels:
      team: checkout
    policy:
      false_alarm_every: 30d
      direction: both
