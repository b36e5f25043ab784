<?xml version="1.0"?>
<!-- Kamailio's Diameter node. It finds the gateway's address by resolving the gateway's identity. -->
<DiameterPeer
    FQDN="pcscf.example.net"
    Realm="example.net"
    Product_Name="Kamailio"
    Vendor_Id="10415"
    Tc="10"
    Workers="2"
    QueueLength="32"
    TransactionTimeout="20"
    AcceptUnknownPeers="0">
  <Peer FQDN="pepe.example.net" Realm="example.net" port="3868"/>
  <!-- Rx -->
  <Auth id="16777236" vendor="10415"/>
  <DefaultRoute FQDN="pepe.example.net" metric="1"/>
</DiameterPeer>
