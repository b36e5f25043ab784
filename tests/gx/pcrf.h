// The gateway behind a PCRF that the test plays, with numbers taken from TS 29.212.
#pragma once

#include <memory>

#include "tests/support/life.h"

namespace rwgate::test {

inline constexpr std::uint32_t kGx = 16777238;

inline const diameter::PeerStatus kPcrf{.party = {"pcrf.example.net", "example.net"},
                                        .is_open = true,
                                        .applications = {kGx},
                                        .offered = {kGx}};

inline const std::string kDefaultBearer = gx(1049, gx(1028, u32(9)));
inline const std::string kGateShut = gx(511, u32(3));

// A Flow-Information. Direction 1 is downlink, 2 uplink and 3 both.
std::string flow_information(const std::string& filter, std::uint32_t direction = 3,
                             const std::string& more = "");
// A Charging-Rule-Definition for the subscriber's UDP with that remote port.
std::string udp_rule(const std::string& name, std::uint16_t port, const std::string& more = "");
// A Usage-Monitoring-Information. Level 0 is the session's, and `unit` 421 the total.
std::string usage_grant(const std::string& key, std::uint32_t octets, std::uint32_t level = 0,
                        std::uint32_t unit = 421);

// "key uplink+downlink" for each Usage-Monitoring-Information.
std::vector<std::string> usage_in(const SentCcr& ccr);

class GxTest : public testing::Test {
 protected:
  GxTest() { world.peers = {kPcrf}; }

  Life& life();  // Started on first use.
  void kill() { life_.reset(); }
  void stop();

  // A control-socket request, in YAML.
  void act(decltype(&pcc::Pull::attach) action, const std::string& request);
  // Attaches kS, and grants that.
  void open(const std::string& avps);
  // It must fit Gx's grammar, and have no other AVP. Throws if there is none.
  SentCcr next_ccr();
  bool is_quiet();
  diameter::Message reauthorize(const std::string& avps);
  std::uint32_t code(const std::string& avps) { return reauthorize(avps).result().code; }

  // Of 100 octets, between kS and that port of kR.
  std::string up(std::uint16_t port) { return life().up(kS, port); }
  std::string down(std::uint16_t port) {
    return life().gateway.wire.down(udp_frame(kR, port, kS, 4000));
  }

  // A Time AVP, for so long from now.
  [[nodiscard]] std::string time_in(std::uint32_t code, std::chrono::seconds delay) const;

  World world;
  std::string session_id;

 private:
  std::unique_ptr<Life> life_;
};

}  // namespace rwgate::test
