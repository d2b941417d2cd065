<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="tsfm-audit" tests="1" failures="0" errors="1" skipped="0">
    <testcase classname="gate" name="compare"><error message="{{ message }}"/></testcase>
  </testsuite>
</testsuites>
