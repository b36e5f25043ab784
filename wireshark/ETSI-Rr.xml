<?xml version="1.0" encoding="utf-8"?>

<!-- The AVPs of Rr's delegated model (ETSI TS 183 071), and the two of Rt and Rr that Wireshark
     lacks. docs/wireshark.md says how to install it. -->

<application id="16777279" name="ETSI Rr delegated model">
  <avp name="Overbooking-Indicator" code="460" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Enumerated"/>
    <enum name="NO_OVERBOOKING" code="0"/>
    <enum name="OVERBOOKING" code="1"/>
  </avp>
  <avp name="Authorization-Package-Id" code="461" vendor-id="ETSI" vendor-bit="must">
    <type type-name="UTF8String"/>
  </avp>
  <avp name="Network-Resource-Id" code="650" vendor-id="ETSI" vendor-bit="must">
    <type type-name="OctetString"/>
  </avp>
  <avp name="Preferred-Delegated-Bandwidth-UL" code="651" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Preferred-Delegated-Bandwidth-DL" code="652" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Required-Delegated-Bandwidth-UL" code="653" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Required-Delegated-Bandwidth-DL" code="654" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Granted-Delegated-Bandwidth-UL" code="655" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Granted-Delegated-Bandwidth-DL" code="656" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Total-Bandwidth-UL" code="657" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Total-Bandwidth-DL" code="658" vendor-id="ETSI" vendor-bit="must">
    <type type-name="Unsigned32"/>
  </avp>
</application>
