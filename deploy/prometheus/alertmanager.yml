# Critical alerts call somebody; warnings go to a chat channel.
route:
  receiver: chat
  group_by: [alertname, instance]
  group_wait: 10s
  repeat_interval: 4h
  routes:
    - matchers: ['severity="critical"']
      receiver: on-call
      repeat_interval: 30m

inhibit_rules:
  # A mismatch halts the bot, and its alert says more.
  - source_matchers: ['alertname="ReconciliationMismatch"']
    target_matchers: ['alertname="Halted"']
    equal: [instance]

receivers:
  - name: on-call
    pagerduty_configs:
      - routing_key_file: /etc/alertmanager/pagerduty-key
        # Two venues that are down share a group, and have no summary in common.
        description: "{{ range .Alerts }}{{ .Annotations.summary }} {{ end }}"
  - name: chat
    slack_configs:
      - api_url_file: /etc/alertmanager/slack-url
        send_resolved: true
        text: "{{ range .Alerts }}{{ .Annotations.summary }} See {{ .Annotations.runbook }}\n{{ end }}"
