<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="no &lt;sub&gt;" tests="4" failures="2" errors="0">
  <testsuite name="field" tests="3" failures="1" errors="0" skipped="1">
    <testcase classname="field" name="field/add/0" time="0.250"></testcase>
    <testcase classname="field" name="field/sub/0" time="0.250">
      <failure message="wrong: section 2">  One boundary value with each of the others. (section 2)&#xA;  Step 2 of 10, field.sub:&#xA;    in     {&#34;a&#34;:&#34;00000000000000000000000000000000&#34;,&#34;b&#34;:&#34;01000000000000000000000000000000&#34;}&#xA;    value  out.element&#xA;    want   60ffffffffffffffffffffffffffffff&#xA;    got    00000000000000000000000000000000&#xA;    spec   section 2&#xA;  Replay with --case field/sub/0&#xA;</failure>
    </testcase>
    <testcase classname="field" name="field/sub/1" time="0.250">
      <skipped message="known failure">  One boundary value with each of the others. (section 2)&#xA;  Step 2 of 10, field.sub:&#xA;    in     {&#34;a&#34;:&#34;01000000000000000000000000000000&#34;,&#34;b&#34;:&#34;01000000000000000000000000000000&#34;}&#xA;    value  out.element&#xA;    want   00000000000000000000000000000000&#xA;    got    01000000000000000000000000000000&#xA;    spec   section 2&#xA;  Replay with --case field/sub/1&#xA;</skipped>
    </testcase>
  </testsuite>
  <testsuite name="run" tests="1" failures="1" errors="0" skipped="0">
    <testcase classname="run" name="run" time="0">
      <failure message="The known failure field/add/0 does not fail; remove line 2 of the list.">The known failure field/add/0 does not fail; remove line 2 of the list.</failure>
    </testcase>
  </testsuite>
</testsuites>
