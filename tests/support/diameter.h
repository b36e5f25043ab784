// Builds Diameter messages octet by octet, with numbers taken from the specification and none of
// the product's writer.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "diameter/peers.h"

namespace rwgate::test {

inline const diameter::Origin kSelf{"pepe.example.net", "example.net", 77};

inline const diameter::PeerStatus kPdpe{.party = {"pdpe.example.net", "example.net"},
                                        .is_open = true,
                                        .applications = {16777256},
                                        .offered = {16777256}};

std::string u32(std::uint32_t value);
std::string avp(std::uint32_t code, const std::string& value, std::uint32_t vendor = 0,
                bool mandatory = true);

inline std::string gx(std::uint32_t code, const std::string& value) {
  return avp(code, value, 10415);
}
inline std::string itu(std::uint32_t code, const std::string& value) {
  return avp(code, value, 11502);
}
inline std::string etsi(std::uint32_t code, const std::string& value) {
  return avp(code, value, 13019, false);
}

inline std::string flow(const std::string& filter) {
  return gx(507, filter);
}
inline std::string definition(const std::string& name, const std::string& members) {
  return gx(1003, gx(1005, name) + members);
}
inline std::string install(const std::string& members) {
  return gx(1001, members);
}
inline std::string removal(const std::string& name) {
  return gx(1002, gx(1005, name));
}

std::string binding(const std::vector<net::TransportAddress>& ends);

// Each has an End-to-End id of its own.
diameter::Message message(std::uint32_t command, const std::string& avps, std::uint8_t flags = 0xc0,
                          std::uint32_t application = 16777256);

// What every request starts with.
std::string request_head(const std::string& session);

diameter::Message pir(const std::string& session, const std::string& avps, std::uint32_t type = 1,
                      std::uint32_t number = 0);
diameter::Message rar(const std::string& session, const std::string& avps);
diameter::Message asr(const std::string& session);

// "name:status" or "name:status:failure" for each name in each Charging-Rule-Report.
std::vector<std::string> reports_in(const diameter::Message& answer);

}  // namespace rwgate::test
