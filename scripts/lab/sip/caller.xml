<?xml version="1.0"?>
<!-- Calls, and stays on the line until a BYE comes or the demo sends an INFO to hang up. -->
<scenario name="caller">
  <send><![CDATA[
    INVITE sip:callee@[callee] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]
    Max-Forwards: 70
    From: <sip:caller@example.net>;tag=caller
    To: <sip:callee@example.net>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:caller@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=caller 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP 8
    a=rtpmap:8 PCMA/8000
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180">
    <action><log message="ringing"/></action>
  </recv>
  <recv response="488" optional="true" next="refused"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:caller@example.net>;tag=caller
    To: <sip:callee@example.net>;tag=callee
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <recv request="BYE" optional="true" next="cut-off"/>
  <recv request="INFO"/>
  <send><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:caller@example.net>;tag=caller
    To: <sip:callee@example.net>;tag=callee
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200" next="end">
    <action><log message="hung up"/></action>
  </recv>

  <label id="cut-off"/>
  <send next="end">
    <![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
    ]]>
    <action><log message="got BYE"/></action>
  </send>

  <label id="refused"/>
  <send>
    <![CDATA[
    ACK sip:callee@[callee] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
    ]]>
    <action><log message="got 488"/></action>
  </send>

  <label id="end"/>
  <nop/>
</scenario>
