// The IPFilterRule grammar, as 7.3.3.24 restricts it:
//
//   filter   = "permit" ("in" | "out" | "both") protocol "from" endpoint "to" endpoint
//   endpoint = ("any" | address ["/" length]) [ports]
//   ports    = port ["-" port] {"," port ["-" port]}

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "net/text.h"
#include "policy/filter.h"

namespace rwgate::policy {
namespace {

struct ProtocolName {
  std::string_view name;
  std::uint8_t number;
};

constexpr auto kProtocolNames = std::to_array<ProtocolName>({
    {"icmp", 1},    {"igmp", 2},   {"ipip", 4},       {"tcp", 6},       {"udp", 17},
    {"dccp", 33},   {"rsvp", 46},  {"gre", 47},       {"esp", 50},      {"ah", 51},
    {"icmpv6", 58}, {"icmp6", 58}, {"ipv6-icmp", 58}, {"ospf", 89},     {"pim", 103},
    {"vrrp", 112},  {"l2tp", 115}, {"sctp", 132},     {"udplite", 136},
});

constexpr auto kOptions = std::to_array<std::string_view>(
    {"frag", "ipoptions", "tcpoptions", "established", "setup", "tcpflags", "icmptypes"});

// C clients often count a string's terminator into the AVP.
std::string_view without_terminator(std::string_view text) {
  return text.substr(0, text.find_last_not_of('\0') + 1);
}

PortList normalized(PortList ranges) {
  std::sort(ranges.begin(), ranges.end());
  PortList merged;
  for (const net::PortRange& range : ranges) {
    if (!merged.empty() && range.first <= merged.back().last + 1) {
      merged.back().last = std::max(merged.back().last, range.last);
    } else {
      merged.push_back(range);
    }
  }
  return merged;
}

// Recursive descent. The first error sticks and ends the input, so the grammar needs no checks.
class Parser {
 public:
  Parser(std::string_view text, Assigned assigned)
      : rest_(without_terminator(text)), assigned_(assigned) {}

  OrRefusal<Filter> filter() {
    Filter filter;
    action();
    filter.applies = direction();
    filter.protocol = protocol();
    expect("from");
    filter.access = endpoint(filter.protocol);
    expect("to");
    filter.core = endpoint(filter.protocol);
    end();
    if (error_) {
      return tl::unexpected(std::move(*error_));
    }
    if (!filter.applies.uplink) {
      std::swap(filter.access, filter.core);
    }
    return filter;
  }

 private:
  static constexpr std::string_view kSpace = " \t\r\n\v\f";
  static constexpr std::string_view kWordEnd = " \t\r\n\v\f,/";
  static constexpr std::string_view kPortEnd = " \t\r\n\v\f,-";

  void action() {
    if (net::equal_ignoring_case(peek(), "deny")) {
      restricted(peek(), "the only action is 'permit'");
    }
    expect("permit");
  }

  net::PerDirection<bool> direction() {
    if (accept("in")) {
      return {.uplink = true};
    }
    if (accept("out")) {
      return {.downlink = true};
    }
    if (!accept("both")) {
      expected("'in', 'out' or 'both'", peek());
    }
    return {.uplink = true, .downlink = true};
  }

  std::optional<std::uint8_t> protocol() {
    if (accept("ip") || accept("any")) {
      return std::nullopt;
    }
    for (const ProtocolName& known : kProtocolNames) {
      if (accept(known.name)) {
        return known.number;
      }
    }
    return number<std::uint8_t>(take(), 255, "a protocol name or a number up to 255");
  }

  Endpoint endpoint(std::optional<std::uint8_t> protocol) {
    Endpoint endpoint;
    if (peek().starts_with('!')) {
      restricted("!", "an address cannot be inverted");
    } else if (accept("assigned")) {
      endpoint.assigned = true;
      if (assigned_ == Assigned::kRefused) {
        restricted("assigned", "name the subscriber's address");
      }
    } else if (!accept("any")) {
      endpoint.prefix = prefix();
    }
    if (const std::string_view next = peek(); !next.empty() && next[0] >= '0' && next[0] <= '9') {
      if (protocol && !net::carries_ports(*protocol)) {
        fail(Cause::kBadFilter,
             fmt::format("{} is a port, but protocol {} has none", net::quote(next), *protocol));
      }
      endpoint.ports = ports();
    }
    return endpoint;
  }

  std::optional<net::Prefix> prefix() {
    const std::string_view word = take();
    const auto address = net::Address::parse(word);
    if (!address) {
      expected("an IP address or 'any'", word);
      return std::nullopt;
    }
    const unsigned bits = net::bits_of(address->family);
    if (!accept_sign('/')) {
      return net::Prefix(*address);
    }
    const char* const what = bits == 32 ? "a prefix length up to 32" : "a prefix length up to 128";
    return net::Prefix(*address, number<unsigned>(take(), bits, what));
  }

  PortList ports() {
    PortList ranges;
    do {
      if (ranges.size() == kMaxPortRanges) {
        expected(fmt::format("at most {} items in a port list", kMaxPortRanges), peek());
      }
      ranges.push_back(port_range());
    } while (accept_sign(','));
    return normalized(std::move(ranges));
  }

  net::PortRange port_range() {
    const std::uint16_t first = port();
    const std::uint16_t last = accept_sign('-') ? port() : first;
    if (last < first) {
      expected("a range that starts at its lower port", fmt::format("{}-{}", first, last));
    }
    return {first, last};
  }

  std::uint16_t port() {
    return number<std::uint16_t>(take(kPortEnd), 65535, "a port up to 65535");
  }

  void end() {
    const std::string_view word = peek();
    const auto is_word = [&](std::string_view option) {
      return net::equal_ignoring_case(word, option);
    };
    if (std::ranges::any_of(kOptions, is_word)) {
      restricted(word, "a filter takes no options");
    } else if (!word.empty()) {
      expected("the end of the filter", word);
    }
  }

  // The next word, or the single sign that stands in its place.
  std::string_view peek(std::string_view word_end = kWordEnd) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(kSpace), rest_.size()));
    return rest_.substr(0, std::max<std::size_t>(rest_.find_first_of(word_end), 1));
  }

  std::string_view take(std::string_view word_end = kWordEnd) {
    const std::string_view word = peek(word_end);
    rest_.remove_prefix(word.size());
    return word;
  }

  bool accept(std::string_view keyword) {
    return net::equal_ignoring_case(peek(), keyword) && !take().empty();
  }

  bool accept_sign(char sign) {
    const bool found = peek().starts_with(sign);
    rest_.remove_prefix(found ? 1 : 0);
    return found;
  }

  void expect(std::string_view keyword) {
    if (!accept(keyword)) {
      expected(net::quote(keyword), peek());
    }
  }

  template <typename T>
  T number(std::string_view word, unsigned max, std::string_view what) {
    const auto value = net::parse_decimal(word, max);
    if (!value) {
      expected(what, word);
    }
    return static_cast<T>(value.value_or(0));
  }

  void expected(std::string_view what, std::string_view word) {
    const std::string found = word.empty() ? "the end" : net::quote(word);
    fail(Cause::kBadFilter, fmt::format("expected {}, found {}", what, found));
  }

  void restricted(std::string_view word, std::string_view advice) {
    fail(Cause::kRestrictedFilter, fmt::format("{} is not allowed: {}", net::quote(word), advice));
  }

  void fail(Cause cause, std::string message) {
    if (!error_) {
      error_ = Refusal{cause, std::move(message)};
    }
    rest_ = {};
  }

  std::string_view rest_;
  Assigned assigned_;
  std::optional<Refusal> error_;
};

}  // namespace

OrRefusal<Filter> parse_filter(std::string_view text, Assigned assigned) {
  return Parser(text, assigned).filter();
}

}  // namespace rwgate::policy
