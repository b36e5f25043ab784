// What modes 2 and 3 read. An input's first octet picks the part, and its steps are the pieces.

#include <array>

#include "dataplane/firewall/client_stream.h"
#include "dataplane/firewall/media.h"
#include "dataplane/firewall/tcp_tracker.h"
#include "tests/fuzz/samples.h"
#include "tests/fuzz/target.h"

namespace rwgate::fuzz {
namespace {

using dataplane::ClientStream;
using dataplane::Media;
using dataplane::TcpTracker;

constexpr std::uint32_t kFirst = 0xffff'fff0;  // Sequence numbers soon wrap around.
constexpr std::size_t kAmple = 1 << 20;

const dataplane::HostPatterns& hosts() {
  static const std::array<std::string, 3> kDenied{"bad.example", "*.evil.example",
                                                  "/ad[0-9]+\\..*/"};
  static const dataplane::HostPatterns patterns({}, kDenied);
  return patterns;
}

struct Verdict {
  bool has_refused;
  bool is_done;
  bool may_end;
  bool operator==(const Verdict&) const = default;
};

Verdict read_all(const std::vector<Step>& pieces) {
  dataplane::RequestReader reader;
  std::uint64_t to_skip = 0;
  for (const Step& piece : pieces) {
    for (auto rest = text_of(piece); !rest.empty() && !reader.has_refused() && !reader.is_done();) {
      if (to_skip == 0) {
        const auto [read, skip] = reader.read(rest, hosts());
        require(read >= 1 && read <= rest.size(), "the reader takes some of what it is given");
        to_skip = read + skip;
      }
      const std::size_t gone = std::min<std::uint64_t>(to_skip, rest.size());
      rest.remove_prefix(gone);
      to_skip -= gone;
    }
  }
  return {reader.has_refused(), reader.is_done(), reader.may_end()};
}

void cut_stream(const std::vector<Step>& pieces) {
  Step whole;
  ClientStream stream(kFirst);
  for (const Step& piece : pieces) {
    stream.admit(kFirst + static_cast<std::uint32_t>(whole.size()), text_of(piece), hosts(),
                 kAmple);
    whole.insert(whole.end(), piece.begin(), piece.end());
  }
  std::vector<Step> octets;
  for (const char octet : whole) {
    octets.push_back({octet});
  }
  const Verdict verdict = read_all({whole});
  require(read_all(pieces) == verdict && read_all(octets) == verdict, "cuts change no verdict");
  require(stream.has_refused() == verdict.has_refused && stream.is_done() == verdict.is_done,
          "segments in their order get the reader's verdict");
}

// Each piece starts with its offset and an acknowledgement, so there are gaps and overlaps.
void shuffle_stream(const std::vector<Step>& pieces) {
  ClientStream stream(kFirst);
  Step received;  // By a server that takes what comes in order.
  for (const Step& piece : pieces) {
    std::string_view payload = text_of(piece);
    const unsigned offset = take_octet(payload);
    const auto acknowledged = std::min<std::size_t>(take_octet(payload), received.size());
    stream.acknowledge(kFirst + static_cast<std::uint32_t>(acknowledged));
    const bool passes = !stream.admit(kFirst + offset, payload, hosts(), kAmple);
    if (passes && offset <= received.size() && offset + payload.size() > received.size()) {
      received.insert(received.end(), payload.begin() + (received.size() - offset), payload.end());
    }
  }
  const Verdict verdict = read_all({received});
  require(!verdict.has_refused, "a server gets nothing that is forbidden", text_of(received));
  require(stream.memory() < kAmple, "the count of memory does not wrap around");
}

// Each piece is a direction and a segment.
void track(const std::vector<Step>& pieces) {
  TcpTracker tracker;
  net::PerDirection<bool> has_sent_syn{};
  for (const Step& piece : pieces) {
    std::string_view rest = text_of(piece);
    const auto direction = static_cast<net::Direction>(take_octet(rest) % 2);
    test::Octets segment(rest.begin(), rest.end());
    if (segment.size() < 20 || segment[12] >> 4 < 5 || (segment[12] >> 4) * 4UL > segment.size()) {
      continue;
    }
    has_sent_syn[direction] = has_sent_syn[direction] || (segment[13] & 2) != 0;
    tracker.admit(direction, segment);
    require(tracker.phase() != TcpTracker::Phase::kEstablished ||
                (has_sent_syn.uplink && has_sent_syn.downlink),
            "a connection takes a SYN from each end");
  }
}

void check_media(const std::vector<Step>& pieces) {
  test::Octets payload(pieces.front().begin(), pieces.front().end());
  const bool is_rtp = dataplane::is_media(payload, true, Media::kRtp);
  const bool may_be_srtp = dataplane::is_media(payload, true, Media::kSrtp);
  const bool may_be_a_start = dataplane::is_media(payload, false, Media::kRtp) || payload.empty();
  require(!is_rtp || (may_be_srtp && may_be_a_start), "RTP passes the weaker checks too");
}

void run_inspection(std::string_view input) {
  constexpr std::array kParts{cut_stream, shuffle_stream, track, check_media};
  const auto part = kParts[take_octet(input) % kParts.size()];
  part(steps_of(input));
}

Seeds inspection_seeds() {
  const std::string head = "POST /a HTTP/1.1\r\nHost: good.example:80\r\n";
  Seeds all;
  for (const std::string& stream :
       {head + "\r\nGET http://bad.example/ HTTP/1.0\r\n\r\n",
        head + "Content-Length: 2\r\n\r\nabGET / HTTP/1.1\r\n",
        head + "Transfer-Encoding: chunked\r\n\r\n2;x\r\nab\r\n0\r\nA: b\r\n\r\n",
        head + "Connection: upgrade\r\nUpgrade: websocket\r\n\r\n\x81\x80",
        "CONNECT good.example:443 HTTP/1.1\r\nHost: good.example\r\n\r\n" +
            client_hello("ad1.example"),
        client_hello("good.example"), client_hello("www.evil.example")}) {
    all.push_back('\0' + input_of({stream.substr(0, 20), stream.substr(20)}));
    all.push_back('\1' + input_of({std::string(2, '\0') + stream.substr(0, 20),
                                   "\12\5" + stream.substr(10)}));
  }
  const auto segment = [](char direction, std::uint8_t flags, std::uint32_t at, std::uint32_t ack) {
    const test::Octets octets = tcp_segment(1, 2, flags, at, ack);
    return direction + std::string(octets.begin(), octets.end());
  };
  all.push_back('\2' +
                input_of({segment(0, 0x02, 0, 0), segment(1, 0x12, 0, 1), segment(0, 0x10, 1, 1),
                          segment(0, 0x11, 1, 1), segment(1, 0x11, 1, 2), segment(0, 0x14, 2, 2)}));
  all.push_back("\3\x90\x08" + std::string(30, '\0'));
  all.push_back("\3\x81\xc9" + std::string("\0\7", 2) + std::string(28, '\0'));
  return all;
}

}  // namespace

const Target kInspection{"inspection", run_inspection, inspection_seeds};

}  // namespace rwgate::fuzz
