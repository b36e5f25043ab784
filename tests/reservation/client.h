// A client of the reservation interfaces, with numbers from their specifications.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tests/support/life.h"

namespace rwgate::test {

inline constexpr std::uint32_t kRt = 16777258;
inline constexpr std::uint32_t kRd = 16777274;
inline constexpr std::uint32_t kGq = 16777222;
inline constexpr std::uint32_t kRr = 16777278;
inline constexpr std::uint32_t kRx = 16777236;
inline constexpr std::uint32_t kRrDelegated = 16777279;
inline constexpr std::array kAllInterfaces{kRt, kRd, kGq, kRr, kRx};

inline const std::string kUplinkOnly = gx(511, u32(0));
inline const std::string kDownlinkOnly = gx(511, u32(1));
inline const std::string kEnabled = gx(511, u32(2));
inline const std::string kDisabled = gx(511, u32(3));
inline const std::string kRemoved = gx(511, u32(4));
inline const std::string kRtcp = gx(512, u32(1));
inline const std::string kForked = gx(523, u32(1));
// What each interface's first AAR needs besides media.
inline const std::string kAlice = avp(1, "alice") + etsi(302, "line");

inline std::string component(std::uint32_t number, const std::string& members) {
  return gx(517, gx(518, u32(number)) + members);
}
inline std::string sub(std::uint32_t number, const std::string& members = "") {
  return gx(519, gx(509, u32(number)) + members);
}
inline std::string uplink(std::uint32_t rate) {
  return gx(516, u32(rate));
}
inline std::string rates(std::uint32_t rate) {
  return uplink(rate) + gx(515, u32(rate));
}
inline std::string priority(std::uint32_t value) {
  return etsi(458, u32(value));
}
inline std::string action(std::uint32_t value) {
  return gx(513, u32(value));
}

// Both directions between the phone and that port of the far end.
std::string filters(std::uint16_t port = 5000, const std::string& phone = kS);
// One component with one such flow.
std::string voice(std::uint32_t rate, const std::string& more = "", std::uint16_t port = 5000);

diameter::Message aar(std::uint32_t application, const std::string& session,
                      const std::string& avps = "");
diameter::Message str(std::uint32_t application, const std::string& session,
                      const std::string& avps = "");

// A request of the delegated model, for the resource "pool".
diameter::Message delegation(std::uint32_t command, const std::string& avps = "",
                             const std::string& resource = "pool");

// "2001", or with its vendor "4041/13019".
std::string result_of(const diameter::Message& answer);

// A gateway whose ports hold 1,000,000 bit/s in each direction, and a peer with every application.
struct Site {
  Site();

  Life& life() { return running ? *running : running.emplace(world); }
  void restart() { running.reset(); }

  // Checks that the answer fits its grammar, and that a refusal says why.
  diameter::Message ask(const diameter::Message& request, std::size_t peer = 0);
  std::string code(const diameter::Message& request) { return result_of(ask(request)); }

  std::uint64_t booked(net::Direction direction = kUp, const std::string& line = "");
  std::uint64_t capacity(net::Direction direction = kUp);
  // What becomes of a packet up and of one down: "pass gate_closed".
  std::string gates(std::uint16_t port = 5000, const std::string& phone = kS);
  const policy::Rule* rule_of(const std::string& session, const std::string& name);

  // Those that leave within that time, as in "RAR s action 4 cause 2 flows 1.2". Each gets a 2001.
  std::vector<std::string> notices(std::chrono::milliseconds time = {});
  void release(const std::string& session);
  void fill_store();

  World world;
  std::optional<Life> running;
};

}  // namespace rwgate::test
