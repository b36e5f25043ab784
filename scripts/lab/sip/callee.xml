<?xml version="1.0"?>
<!-- Rings until the demo sends an INFO to pick up, and then waits for a BYE or a CANCEL. -->
<scenario name="callee">
  <recv request="INVITE">
    <action>
      <!-- The INFO comes in between, so the answer cannot copy these from the last message. -->
      <ereg search_in="hdr" header="Via:" occurrence="1" regexp=".*" assign_to="proxy_via"/>
      <ereg search_in="hdr" header="Via:" occurrence="2" regexp=".*" assign_to="caller_via"/>
      <ereg search_in="hdr" header="Record-Route:" regexp=".*" assign_to="route"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=callee
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:callee@[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>

  <recv request="INFO"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    Via:[$proxy_via]
    Via:[$caller_via]
    Record-Route:[$route]
    From: <sip:caller@example.net>;tag=caller
    To: <sip:callee@example.net>;tag=callee
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:callee@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=callee 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP 8
    a=rtpmap:8 PCMA/8000
  ]]></send>
  <recv request="CANCEL" optional="true" next="confirm">
    <action><log message="got CANCEL"/></action>
  </recv>
  <recv request="ACK">
    <action><log message="connected"/></action>
  </recv>
  <recv request="BYE">
    <action><log message="got BYE"/></action>
  </recv>

  <label id="confirm"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
