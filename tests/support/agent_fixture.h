// The real agent, tables and pipeline, with a PD-PE and a clock that the test plays.
#pragma once

#include <gmock/gmock.h>

#include <deque>
#include <memory>

#include "pcc/leases.h"
#include "rw/application.h"
#include "tests/support/diameter.h"
#include "tests/support/gateway.h"

namespace rwgate::test {

inline const std::string kCall = flow("permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000");
inline const std::string kInstallCall = install(definition("call", kCall));
inline const std::string kFramed = avp(8, u32(0xc000020a));

inline std::string trigger(std::uint32_t value) {
  return gx(1006, u32(value));
}
inline std::string lifetime(std::uint32_t seconds) {
  return avp(291, u32(seconds));
}

std::vector<std::uint32_t> numbers_in(diameter::Avps avps, diameter::AvpId id);

struct SentCcr {
  diameter::Message message;
  std::size_t peer;
  std::uint64_t token;

  [[nodiscard]] diameter::Avps avps() const { return message.avps(); }
  [[nodiscard]] std::string session() const { return std::string(avps().text({263}).value()); }
  // Type, number, and any triggers and cause: "U2 t5", "T1 c6".
  [[nodiscard]] std::string summary() const;
};

class AgentTest : public testing::Test, private diameter::Peers, private session::Recorder {
 protected:
  AgentTest();

  // Made on first use, so a test can change the settings before that.
  Gateway& gateway();
  session::Agent& agent();
  pcc::Pull& pull();
  pcc::Leases& leases();

  // Checks that the answer fits the grammar and belongs to its request.
  diameter::Message ask(const diameter::Message& request, std::size_t peer = 0);
  std::uint32_t code(const diameter::Message& request) { return ask(request).result().code; }
  std::string call() { return gateway().wire.up(udp_frame(kS, 4000, kR, 5000)); }

  void wait(std::chrono::milliseconds time = {});
  SentCcr next_ccr();  // Throws if there is none.
  void answer(const SentCcr& ccr, const std::string& avps = "", std::uint32_t result = 2001);
  // Answers every CCR with success, and returns their summaries.
  std::vector<std::string> drain();

  // A control-socket request, in YAML. Returns the error, if any; outcomes gather below.
  std::string act(decltype(&pcc::Pull::attach) action, const std::string& request);

  GatewaySettings gateway_settings;
  session::Settings settings{.self = kSelf};
  std::vector<diameter::PeerStatus> peers{kPdpe};
  std::deque<SentCcr> sent;
  std::vector<policy::UsageRecord> usage;
  std::vector<policy::PortEvent> port_events;
  std::vector<session::Outcome::Kind> outcomes;

 private:
  [[nodiscard]] std::vector<diameter::PeerStatus> status() const override { return peers; }
  void send(const diameter::Message& request, std::size_t peer, std::uint64_t token,
            std::chrono::milliseconds timeout) override;
  void write(const session::Dialog& /*dialog*/, const policy::UsageRecord& record) override {
    usage.push_back(record);
  }
  void write(const session::Dialog& /*dialog*/, const policy::PortEvent& event,
             net::Instant /*now*/) override {
    port_events.push_back(event);
  }

  std::unique_ptr<Gateway> gateway_;
  std::unique_ptr<session::Agent> agent_;
  std::unique_ptr<pcc::Pull> pull_;
  std::unique_ptr<pcc::Leases> leases_;
  std::unique_ptr<rw::Application> rw_;
};

}  // namespace rwgate::test
