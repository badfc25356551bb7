<?xml version="1.0" encoding="UTF-8"?>
<!-- Cooling is lost with the power, or with both pumps. -->
<opsa-mef>
  <define-fault-tree name="Cooling">
    <label>Kühlung</label>
    <define-gate name="Top">
      <or>
        <basic-event name="Power"/>
        <gate name="Both"/>
        <house-event name="Test"/>
      </or>
    </define-gate>
    <define-gate name="Both">
      <and>
        <basic-event name="A"/>
        <basic-event name="B"/>
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-house-event name="Test"><constant value="false"/></define-house-event>
    <define-parameter name="rate"><float value="1e-4"/></define-parameter>
    <define-basic-event name="Power"><float value="0.001"/></define-basic-event>
    <define-basic-event name="A">
      <exponential><parameter name="rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="B">
      <exponential><parameter name="rate"/><system-mission-time/></exponential>
    </define-basic-event>
  </model-data>
</opsa-mef>
