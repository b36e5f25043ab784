// DHCPv4 messages, and the sessions that their leases start and end.

#include "tests/fuzz/samples.h"
#include "tests/fuzz/stage.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/world.h"
#include "tests/support/diameter.h"

namespace rwgate::fuzz {
namespace {

// A step is an octet that says what happens before the message, and then the message.
constexpr unsigned kAnswersCcrs = 0x10;
constexpr unsigned kSecondsMask = 0x0f;

void run_dhcp(std::string_view input) {
  static test::Gateway gateway(rich_settings());
  Stage stage(gateway.sessions, gateway.table);
  for (const Step& step : steps_of(input)) {
    std::string_view payload = text_of(step);
    const unsigned before = take_octet(payload);
    if ((before & kAnswersCcrs) != 0) {
      stage.grant_all(test::install(test::gx(1004, "basic")));
    }
    stage.wait(std::chrono::seconds((1U << (before & kSecondsMask)) - 1));
    const auto message = net::DhcpMessage::parse(test::Octets(payload.begin(), payload.end()));
    if (!message) {
      continue;
    }
    const std::size_t sessions = gateway.sessions.sessions().size();
    stage.leases.on_message(*message, stage.now);
    require(gateway.sessions.sessions().size() <= sessions ||
                message->type == net::DhcpMessage::Type::kAck,
            "only an ACK starts a session");
    stage.check_records();
  }
  stage.wait();
}

Seeds dhcp_seeds() {
  const auto step = [](char before, std::uint8_t type) {
    const test::Octets message = dhcp_message(type);
    return before + std::string(message.begin(), message.end());
  };
  Seeds all;
  for (std::uint8_t last = 1; last <= 8; ++last) {
    all.push_back(step(0, last));
    all.push_back(input_of({step(0, 3), step(0, 5), step(kAnswersCcrs, 3), step(1, last)}));
  }
  return all;
}

}  // namespace

const Target kDhcp{"dhcp", run_dhcp, dhcp_seeds};

}  // namespace rwgate::fuzz
