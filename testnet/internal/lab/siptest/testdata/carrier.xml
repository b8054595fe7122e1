<?xml version="1.0"?>
<scenario name="A caller with a password, PRACK, a session timer and UPDATE">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>
  <recv response="407" auth="true"/>
  <send><![CDATA[
    ACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-2]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Contact: <sip:[local_ip]:[local_port]>
    [authentication username=a password=secret]
    Require: 100rel
    Supported: timer
    Session-Expires: 120
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 9 RTP/AVP 8
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180"><action>
    <ereg regexp="[0-9]+" search_in="hdr" header="RSeq:" check_it="true" assign_to="rseq"/>
    <ereg regexp="100rel" search_in="hdr" header="Require:" check_it="true" assign_to="seen"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    PRACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 PRACK
    RAck: [$rseq] 2 INVITE
    Content-Length: 0
  ]]></send>
  <recv response="200"><action>
    <ereg regexp="3 PRACK" search_in="hdr" header="CSeq:" check_it="true" assign_to="seen"/>
  </action></recv>
  <recv response="200"><action>
    <ereg regexp="120;refresher=uac" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="seen"/>
    <ereg regexp="timer" search_in="hdr" header="Require:" check_it="true" assign_to="seen"/>
  </action></recv>
  <send><![CDATA[
    ACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    UPDATE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 UPDATE
    Contact: <sip:[local_ip]:[local_port]>
    Supported: timer
    Session-Expires: 300;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 9 RTP/AVP 8
  ]]></send>
  <recv response="200"><action>
    <ereg regexp="300;refresher=uas" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="seen"/>
    <ereg regexp="application/sdp" search_in="hdr" header="Content-Type:" check_it="true" assign_to="seen"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    BYE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:01099000001@[local_ip]>;tag=[pid]
    To: <sip:[service]@[remote_ip]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 5 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
