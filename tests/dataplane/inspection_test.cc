#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "tests/dataplane/conversation.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using dataplane::Media;
using policy::FirewallMode;
using std::string;

string with_length(std::size_t width, const string& body) {
  const Octets length = be32(static_cast<std::uint32_t>(body.size()));
  return string(length.end() - static_cast<std::ptrdiff_t>(width), length.end()) + body;
}

string name_extension(const string& name) {
  return string(2, '\0') + with_length(2, with_length(2, '\0' + with_length(2, name)));
}

string hello_with(const string& extensions) {
  const string body = "\3\3" + string(32, 'r') + with_length(1, "id") + with_length(2, "\x13\1") +
                      with_length(1, string(1, '\0')) +
                      with_length(2, "\xfa\xfa" + with_length(2, "other") + extensions);
  return '\1' + with_length(3, body);
}

string record(const string& content) {
  return "\x16\3\1" + with_length(2, content);
}

string hello(const string& name) {
  return record(hello_with(name_extension(name)));
}

string get(const string& host, const string& headers = "") {
  return "GET / HTTP/1.1\r\nHost: " + host + "\r\n" + headers + "\r\n";
}

const string kGood = get("good.example");
const string kBad = get("bad.example");

class Inspection : public FirewallTest {
 protected:
  Inspection() {
    use(FirewallMode::kDeep);
    settings.inspection.denied_hosts = {"bad.example"};
    configure();
  }

  // On a new connection: the fate of the first segment that does not pass.
  string fate_of(const std::vector<string>& segments) {
    Conversation own(wire, end_of(kS, ++port_));
    string disposition = own.open();
    for (const string& segment : segments) {
      disposition = disposition == "pass" ? own.send(own.client, segment) : disposition;
    }
    own.send(own.server);
    return disposition;
  }

  void expect_however_cut(const string& stream, const string& disposition) {
    std::vector<string> octets;
    for (std::size_t cut = 0; cut < stream.size(); ++cut) {
      ASSERT_EQ(fate_of({stream.substr(0, cut), stream.substr(cut)}), disposition)
          << cut << ": " << stream;
      octets.push_back(stream.substr(cut, 1));
    }
    EXPECT_EQ(fate_of(octets), disposition) << stream;
  }

  Conversation talk{wire};
  Host& client = talk.client;
  Host& server = talk.server;

 private:
  std::uint16_t port_ = 10000;
};

TEST_F(Inspection, UdpMustBeTheMediaThatTheProfileNames) {
  const auto begun = [](Octets start, std::size_t size, std::uint8_t last = 0) {
    start.resize(size);
    start.back() = last;
    return start;
  };
  const Octets report = begun({0x81, 201, 0, 7}, 32);
  const Octets bye = begun({0x81, 203, 0, 1}, 8);
  struct Case {
    const char* what;
    Octets payload;
    bool is_rtp;
    bool is_srtp;
  };
  const std::vector<Case> cases{
      {"voice", begun({0x80, 8}, 172), true, true},
      {"a bare header with the marker", begun({0x80, 0xe0}, 12), true, true},
      {"a keep-alive", {}, true, true},
      {"one octet", {0x80}, false, false},
      {"a short header", begun({0x80, 8}, 11), false, false},
      {"version 1", begun({0x40, 8}, 172), false, false},
      {"version 3", begun({0xc0, 8}, 172), false, false},
      {"two sources", begun({0x82, 8}, 20), true, true},
      {"too many sources", begun({0x83, 8}, 20), false, false},
      {"an extension", join({begun({0x90, 8}, 12), begun({0xbe, 0xde, 0, 1}, 8)}), true, true},
      {"too long an extension", join({begun({0x90, 8}, 12), begun({0, 0, 0, 2}, 8)}), false, false},
      {"no extension after all", begun({0x90, 8}, 12), false, false},
      {"padding", begun({0xa0, 8}, 20, 8), true, true},
      {"too much padding, or a tag", begun({0xa0, 8}, 20, 9), false, true},
      {"padding of nothing, or a tag", begun({0xa0, 8}, 20, 0), false, true},
      {"a report", report, true, true},
      {"a compound", join({begun({0x80, 200, 0, 6}, 28), report, bye}), true, true},
      {"feedback alone", begun({0x81, 206, 0, 2}, 12), true, true},
      {"a report cut short", begun({0x81, 201, 0, 7}, 28), false, false},
      {"a report without its block", begun({0x81, 201, 0, 1}, 8), false, true},
      {"a report with a trailer", join({report, Octets(14)}), false, true},
      {"padding in the middle", join({begun({0xa0, 201, 0, 2}, 12, 4), bye}), false, true},
      {"STUN", begun({0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42}, 20), false, true},
      {"STUN without its cookie", begun({0, 1, 0, 0}, 20), false, false},
      {"DTLS", begun({22, 0xfe, 0xfd}, 40), false, true},
  };
  for (const Media media : {Media::kRtp, Media::kSrtp, Media::kAny}) {
    settings.inspection.media = media;
    configure();
    ASSERT_EQ(wire.up(udp_between(kPhone, kPeer, {})), "pass");
    for (const Case& each : cases) {
      const bool fits = media == Media::kAny || (media == Media::kRtp ? each.is_rtp : each.is_srtp);
      const string disposition = fits ? "pass" : "content";
      EXPECT_EQ(wire.up(udp_between(kPhone, kPeer, each.payload)), disposition) << each.what;
      EXPECT_EQ(wire.down(udp_between(kPeer, kPhone, each.payload)), disposition) << each.what;
    }
  }
}

TEST_F(Inspection, OtherUdpPassesOnlyToTheListedPortsAndOpensNothingElsewhere) {
  EXPECT_EQ(wire.up(udp_frame(kS, 9, kR, 53)), "pass");
  EXPECT_EQ(wire.down(udp_frame(kR, 53, kS, 9)), "pass");
  EXPECT_EQ(wire.up(udp_frame(kS, 68, kR, 67)), "pass");
  EXPECT_EQ(wire.down(udp_frame(kR, 53, kS, 10)), "no_connection");
  EXPECT_EQ(wire.up(udp_frame(kS, 53, kR, 9)), "content");
  EXPECT_EQ(wire.down(udp_between(end_of(kR, 9), end_of(kS, 53), {})), "no_connection");
}

TEST_F(Inspection, FragmentedMediaIsJudgedByItsStart) {
  EXPECT_EQ(wire.up(half_of({kS, kR}, udp(1, 2), true)), "content");
  EXPECT_EQ(wire.up(half_of({kS, kR}, udp(1, 2), false)), "no_connection");
  const Octets video = udp(1, 2, join({{0xa0, 96}, Octets(60)}));
  EXPECT_EQ(wire.up(half_of({kS, kR}, video, true)), "pass");
  EXPECT_EQ(wire.up(half_of({kS, kR}, video, false)), "pass");
}

TEST_F(Inspection, PatternsCoverTheWholeNameAndADenialWins) {
  settings.inspection.allowed_hosts = {"*.example", "cdn*.net", "/^a[0-9]+\\.org$/", "/b|c/",
                                       "[2001:db8::1]"};
  configure();
  for (const char* name : {"good.example", "A.b.EXAMPLE.", "notbad.example", "cdn7.net", "a12.org",
                           "b", "[2001:db8::1]"}) {
    EXPECT_EQ(fate_of({get(name)}), "pass") << name;
    EXPECT_EQ(fate_of({get(name + string(":8080"))}), "pass") << name;
    EXPECT_EQ(fate_of({hello(name)}), "pass") << name;
  }
  for (const char* name :
       {"bad.example", "BAD.example.", "example", "good.example.com", "xcdn.net", "cdn7xnet",
        "a.org", "bc", "", "x/.example", "x.com:.example", "\xe4.example"}) {
    EXPECT_EQ(fate_of({get(name)}), "content") << name;
    EXPECT_EQ(fate_of({hello(name)}), "content") << name;
  }
}

TEST_F(Inspection, ABlockListMayBeLong) {
  for (int index = 0; index < 10'000; ++index) {
    settings.inspection.denied_hosts.push_back(fmt::format("*.Ads{}.example.", index));
  }
  settings.inspection.denied_hosts.emplace_back("*track*");
  configure();
  EXPECT_EQ(fate_of({get("a.b.ads9999.example")}), "content");
  EXPECT_EQ(fate_of({get("a.tracker.example")}), "content");
  EXPECT_EQ(fate_of({get("ads9999.example")}), "pass");
  EXPECT_EQ(fate_of({get("a.bads9999.example")}), "pass");
  EXPECT_EQ(fate_of({get("a.bad.example")}), "pass");
}

TEST_F(Inspection, ARequestWithoutANamePassesOnlyWithoutAnAllowList) {
  const std::vector<string> nameless{"GET / HTTP/1.0\r\n\r\n", record(hello_with(""))};
  for (const char* disposition : {"pass", "content"}) {
    EXPECT_EQ(fate_of({nameless[0]}), disposition);
    EXPECT_EQ(fate_of({nameless[1]}), disposition);
    settings.inspection.allowed_hosts = {"*"};
    configure();
  }
  EXPECT_EQ(fate_of({kGood}), "pass");
}

TEST_F(Inspection, NamesAreFoundWhereverSegmentsAndRecordsAreCut) {
  for (const auto& [name, disposition] :
       {std::pair{"bad.example.net", "pass"}, {"bad.example", "content"}}) {
    expect_however_cut(get(name), disposition);
    expect_however_cut(hello(name) + "\x17\3\3 anything", disposition);
    const string message = hello_with(name_extension(name));
    string tiny_records;
    for (std::size_t cut = 1; cut < message.size(); ++cut) {
      EXPECT_EQ(fate_of({record(message.substr(0, cut)), record(message.substr(cut))}),
                disposition);
      tiny_records += record(message.substr(cut - 1, 1));
    }
    EXPECT_EQ(fate_of({tiny_records + record({message.back()})}), disposition);
  }
}

TEST_F(Inspection, EveryRequestOfAConnectionIsReadAndNoBodyIs) {
  const string sized = get("a", fmt::format("Content-Length: {}\r\n", kBad.size())) + kBad;
  const string chunked =
      get("a", "Transfer-Encoding: Chunked\r\n") +
      fmt::format("{:x};x=y\r\n{}\r\n0\r\nSum: 1\r\n\r\n\r\n", kBad.size(), kBad);
  expect_however_cut(sized + chunked + kGood, "pass");
  EXPECT_EQ(fate_of({kGood + kBad}), "content");
  EXPECT_EQ(fate_of({sized, kBad}), "content");
  EXPECT_EQ(fate_of({chunked, kBad}), "content");
}

TEST_F(Inspection, TunnelsAndUpgradesHideNoName) {
  const string connect = "CONNECT good.example:443 HTTP/1.1\r\n\r\n";
  const string upgrade = get("a", "Upgrade: websocket\r\n");
  EXPECT_EQ(fate_of({connect, hello("good.example"), "\x17"}), "pass");
  EXPECT_EQ(fate_of({connect, hello("bad.example")}), "content");
  EXPECT_EQ(fate_of({connect, kBad}), "content");
  EXPECT_EQ(fate_of({upgrade, "\x81", "\x85mask\n\n"}), "pass");
  EXPECT_EQ(fate_of({upgrade, kGood}), "pass");
  EXPECT_EQ(fate_of({upgrade, kBad}), "content");
  EXPECT_EQ(fate_of({"GET http://good.example/a HTTP/1.1\r\nHost: a\r\n\r\n"}), "pass");
}

TEST_F(Inspection, WhatAServerMightReadOtherwiseIsRefused) {
  const std::vector<string> streams{
      "GET http://bad.example/ HTTP/1.1\r\nHost: a\r\n\r\n",
      "GET http://a@bad.example/ HTTP/1.1\r\nHost: a\r\n\r\n",
      "CONNECT bad.example:443 HTTP/1.1\r\nHost: a\r\n\r\n",
      "GET / HTTP/1.1\r\nhOST:\tbad.example \r\n\r\n",
      "GET / HTTP/1.1\r\nHost : bad.example\r\n\r\n",
      "GET / HTTP/1.1\r\nHost:\r\n bad.example\r\n\r\n",
      "GET / HTTP/1.1\r\nA: b\rHost: bad.example\r\n\r\n",
      "GET / HTTP/1.1\nHost: a\n\n",
      "GET /\r\n",
      "PRI * HTTP/2.0\r\n\r\n",
      "SSH-2.0-client\r\n",
      "POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n",
      get("[bad.example]:80"),
      get("bad%2eexample"),
      get("a", "Host: b\r\n"),
      get("a", "Content-Length: 1\r\nContent-Length: 2\r\n"),
      get("a", "Content-Length: +1\r\n"),
      get("a", "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n"),
      get("a", "Transfer-Encoding: xchunked\r\n"),
      get("a", "Transfer-Encoding: chunked\r\n") + "10000000000000001\r\n",
      get("a", "Transfer-Encoding: chunked\r\n") + "1\r\nab\r\n",
      get("a", "Cookie: " + string(17000, 'c') + "\r\n"),
      hello("bad.example:443"),
      hello(string("bad.example\0.a", 14)),
      record(hello_with(name_extension("a") + name_extension("b"))),
      record(hello_with(name_extension("a") + "x")),
      record(hello_with("") + "x"),
      record(""),
      record("\1") + "\x15\3\1",
      "\x16\3\1\xff\xff",
  };
  for (const string& stream : streams) {
    EXPECT_EQ(fate_of({stream}), "content") << stream.substr(0, 80);
  }
}

TEST_F(Inspection, DamageIsPassedOrRefusedAlikeHoweverItIsCut) {
  std::mt19937 random(3);
  const string chunked = get("a", "Transfer-Encoding: chunked\r\n") + "2\r\nab\r\n0\r\n\r\n";
  for (int round = 0; round < 300; ++round) {
    string stream = round % 2 == 0 ? hello("good.example") : chunked + kGood;
    stream[random() % stream.size()] = static_cast<char>(random());
    const std::size_t cut = random() % stream.size();
    EXPECT_EQ(fate_of({stream}), fate_of({stream.substr(0, cut), stream.substr(cut)})) << stream;
  }
}

TEST_F(Inspection, ASegmentBeyondAGapMustComeAgainUnlessItIsOfABody) {
  ASSERT_EQ(talk.open(), "pass");
  const string head = get("a", "Content-Length: 100\r\n");
  EXPECT_EQ(talk.segment(client, kAck, 20, 0, head.substr(20)), "stream_gap");
  EXPECT_EQ(talk.send(client, head.substr(0, 20)), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 10, 0, head.substr(10)), "pass");
  const std::int64_t body = std::ssize(head);
  EXPECT_EQ(talk.segment(client, kAck, body + 101, 0, "ET"), "stream_gap");
  EXPECT_EQ(talk.segment(client, kAck, body + 50, 0, string(50, 'b') + kGood), "pass");
  EXPECT_EQ(talk.segment(client, kAck, body, 0, string(50, 'b')), "pass");
}

TEST_F(Inspection, ARetransmissionCannotReplaceWhatWasRead) {
  for (const auto& [first, second] :
       {std::pair{get("fad.example"), kBad}, {hello("fad.example"), hello("bad.example")}}) {
    client.initial += 100'000;
    ASSERT_EQ(talk.open(), "pass");
    EXPECT_EQ(talk.send(client, first), "pass");
    EXPECT_EQ(talk.segment(server, kAck, 0, 10), "pass");
    EXPECT_EQ(talk.segment(client, kAck, 0, 0, second), "content");
    // Nor does a reset that never reaches the server, and the handshake over again, help.
    EXPECT_EQ(talk.send(client, "", kReset), "pass");
    EXPECT_EQ(talk.open(), "pass");
    EXPECT_EQ(talk.segment(client, kAck, 0, 0, second), "content");
    EXPECT_EQ(talk.send(client, first), "pass");
  }
}

TEST_F(Inspection, AFinCannotStandForTheEndOfALine) {
  const string unfinished = "GET / HTTP/1.1\r\nHost: bad.example";
  const std::int64_t end = std::ssize(unfinished);
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.segment(client, kAck | kFin, end, 0), "stream_gap");
  EXPECT_EQ(talk.send(client, unfinished, kAck | kFin), "content");
  EXPECT_EQ(talk.send(client, unfinished + ".net\r\n\r\n"), "pass");
  EXPECT_EQ(talk.segment(client, kAck | kFin, end, 0), "content");
  EXPECT_EQ(talk.send(client, "", kAck | kFin), "pass");
}

TEST_F(Inspection, NeitherASynNorUrgentDataCarriesANamePast) {
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0, kGood), "content");
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(server, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(client, kSyn | kAck, -1, 0, kBad), "content");
  EXPECT_EQ(talk.send(client, get("bad.exxample"), kAck | kUrgent), "content");
  EXPECT_EQ(talk.send(client, kBad), "content");
}

TEST_F(Inspection, ARefusedConnectionTakesNoMoreDataAndAgesQuickly) {
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(client, kBad), "content");
  EXPECT_EQ(talk.send(client, kGood), "content");
  EXPECT_EQ(connections.memory(), 0);
  wait(30s);
  EXPECT_EQ(connections.size(), 0);
}

TEST_F(Inspection, TheClientIsReadOnEitherSideAndTheServerIsNot) {
  std::swap(client, server);
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(server, kBad), "pass");
  EXPECT_EQ(talk.send(client, kBad), "content");
}

TEST_F(Inspection, OnlyTheServersPortExemptsAConnection) {
  settings.inspection.other_tcp_ports = {{kPhone.port, kPhone.port}};
  configure();
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(client, kBad), "content");
  settings.inspection.other_tcp_ports = {{kPeer.port, kPeer.port}};
  configure();
  EXPECT_EQ(fate_of({kBad}), "pass");
}

TEST_F(Inspection, NewPatternsApplyToTheNextRequestButStallNoConnectionThatWasNotRead) {
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(client, kGood), "pass");
  settings.inspection.denied_hosts = {"*"};
  configure();
  EXPECT_EQ(talk.send(client, kGood), "content");

  settings.inspection.denied_hosts = {};
  configure();
  Conversation older(wire, kPhone6, kPeer6);
  ASSERT_EQ(older.open(), "pass");
  EXPECT_EQ(older.send(older.client, "\1\2\3"), "pass");
  settings.inspection.denied_hosts = {"bad.example"};
  configure();
  EXPECT_EQ(older.send(older.client, "\4\5\6"), "pass");
}

TEST_F(Inspection, AConnectionThatComesUnderModeThreeTooLateIsRefused) {
  use(FirewallMode::kStateful);
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(client, kBad), "pass");
  use(FirewallMode::kDeep);
  EXPECT_EQ(talk.send(client, kGood), "content");
}

TEST_F(Inspection, MemoryGoesBackWithTheAcknowledgement) {
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(client, hello("a")), "pass");
  EXPECT_GE(connections.memory(), hello("a").size());
  EXPECT_EQ(talk.send(server), "pass");
  EXPECT_EQ(connections.memory(), 0);
}

TEST_F(Inspection, MemoryIsBoundedForEachSubscriberAndOverall) {
  using dataplane::Connections;
  const string unfinished = "GET /" + string(16000, 'a');
  const auto hoard = [&](const string& host) {
    const std::size_t before = connections.memory();
    string disposition = "pass";
    for (std::uint16_t port = 1; port < 20 && disposition == "pass"; ++port) {
      Conversation own(wire, end_of(host, port));
      EXPECT_EQ(own.open(), "pass");
      disposition = own.send(own.client, unfinished);
    }
    EXPECT_EQ(disposition, "connection_limit");
    return connections.memory() - before;
  };
  const std::size_t slack = 2 * unfinished.size() + 100;
  const auto about = [&](std::size_t limit) {
    return testing::AllOf(testing::Ge(limit), testing::Le(limit + slack));
  };
  EXPECT_THAT(hoard(kS), about(Connections::kMemoryPerSubscriber));
  EXPECT_EQ(fate_of({kBad}), "connection_limit");
  std::size_t last = 0;
  for (int host = 0; host < 2000 && connections.memory() < Connections::kMemory; ++host) {
    last = hoard(fmt::format("10.0.{}.{}", host / 256, host % 256));
  }
  EXPECT_LE(last, slack);
  EXPECT_THAT(connections.memory(), about(Connections::kMemory));
  EXPECT_EQ(hoard("10.9.9.9"), 0);
  wait(124min);
  EXPECT_EQ(connections.size(), 0);
  EXPECT_EQ(connections.memory(), 0);
  EXPECT_EQ(fate_of({kGood}), "pass");
}

}  // namespace
}  // namespace rwgate::test
