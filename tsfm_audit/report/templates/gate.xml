<?xml version="1.0" encoding="UTF-8"?>
{% set failures = checks | selectattr("outcome", "eq", "fail") | list | length %}
{% set skipped = checks | selectattr("outcome", "eq", "undecided") | list | length + gate.unchecked | length %}
<testsuites>
  <testsuite name="tsfm-audit" tests="{{ checks | length + gate.unchecked | length }}" failures="{{ failures }}" errors="0" skipped="{{ skipped }}">
{% for check in checks %}
    <testcase classname="{{ check.dataset }}" name="{{ check.candidate }}: {{ check.score }}{{ " " ~ check.where if check.where }}">
{% if check.outcome == "pass" %}
      <system-out>{{ words.sentence(check) }}</system-out>
{% else %}
      <{{ "failure" if check.outcome == "fail" else "skipped" }} message="{{ words.sentence(check) }}"/>
{% endif %}
    </testcase>
{% endfor %}
{% for text in gate.unchecked %}
    <testcase classname="unchecked" name="{{ text }}"><skipped message="{{ text }}"/></testcase>
{% endfor %}
  </testsuite>
</testsuites>
