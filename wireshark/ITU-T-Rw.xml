<?xml version="1.0" encoding="utf-8"?>

<!-- The ITU-T AVPs of Q.3303.3 (Rw), for Wireshark. docs/wireshark.md says how to install it. -->

<vendor vendor-id="ITU-T" code="11502" name="ITU-T">
  <avp name="QoS-Downgradable" code="1001" vendor-id="ITU-T" vendor-bit="must">
    <type type-name="Enumerated"/>
    <enum name="NORMAL" code="0"/>
    <enum name="MAY_DOWNGRADE" code="1"/>
  </avp>
  <avp name="Dynamic-Firewall-Working-Mode" code="1002" vendor-id="ITU-T" vendor-bit="must">
    <type type-name="Enumerated"/>
    <enum name="STATIC_PACKET_FILTERING" code="0"/>
    <enum name="DYNAMIC_PACKET_FILTERING" code="1"/>
    <enum name="STATEFUL_INSPECTION" code="2"/>
    <enum name="DEEP_PACKET_INSPECTION" code="3"/>
  </avp>
  <avp name="PI-Request-Type" code="1010" vendor-id="ITU-T" vendor-bit="must" mandatory="must">
    <type type-name="Enumerated"/>
    <enum name="INITIAL_REQUEST" code="1"/>
    <enum name="UPDATE_REQUEST" code="2"/>
    <enum name="TERMINATION_REQUEST" code="3"/>
  </avp>
  <avp name="PI-Request-Number" code="1011" vendor-id="ITU-T" vendor-bit="must" mandatory="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Traffic-Descriptor-UL" code="1012" vendor-id="ITU-T" vendor-bit="must">
    <grouped>
      <gavp name="Maximum-Burst-Size"/>
      <gavp name="Committed-Data-Rate"/>
      <gavp name="Committed-Burst-Size"/>
      <gavp name="Excess-Burst-Size"/>
    </grouped>
  </avp>
  <avp name="Traffic-Descriptor-DL" code="1013" vendor-id="ITU-T" vendor-bit="must">
    <grouped>
      <gavp name="Maximum-Burst-Size"/>
      <gavp name="Committed-Data-Rate"/>
      <gavp name="Committed-Burst-Size"/>
      <gavp name="Excess-Burst-Size"/>
    </grouped>
  </avp>
  <avp name="Maximum-Burst-Size" code="1014" vendor-id="ITU-T" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Committed-Data-Rate" code="1015" vendor-id="ITU-T" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Committed-Burst-Size" code="1016" vendor-id="ITU-T" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Excess-Burst-Size" code="1017" vendor-id="ITU-T" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Removal-Cause" code="1018" vendor-id="ITU-T" vendor-bit="must" mandatory="must">
    <type type-name="Enumerated"/>
    <enum name="SESSION_RELEASED" code="0"/>
    <enum name="INSUFFICIENT_SERVER_RESOURCES" code="1"/>
    <enum name="INSUFFICIENT_BEARER_RESOURCES" code="2"/>
  </avp>
  <avp name="Traffic-Information" code="1019" vendor-id="ITU-T" vendor-bit="must" mandatory="must">
    <grouped>
      <gavp name="Flow-Description"/>
      <gavp name="Flow-Status"/>
      <gavp name="QoS-Information"/>
      <gavp name="User-Name"/>
      <gavp name="Called-Station-Id"/>
      <gavp name="Framed-IP-Address"/>
      <gavp name="Framed-IPv6-Prefix"/>
      <gavp name="Address-Realm"/>
      <gavp name="Logical-Access-ID"/>
      <gavp name="Physical-Access-ID"/>
    </grouped>
  </avp>
  <avp name="Multicast-ACL" code="1020" vendor-id="ITU-T" vendor-bit="must">
    <grouped>
      <gavp name="Flow-Description"/>
    </grouped>
  </avp>
</vendor>
