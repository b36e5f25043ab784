#include "tests/support/diameter.h"

namespace rwgate::test {

std::string u32(std::uint32_t value) {
  return {static_cast<char>(value >> 24), static_cast<char>(value >> 16),
          static_cast<char>(value >> 8), static_cast<char>(value)};
}

std::string avp(std::uint32_t code, const std::string& value, std::uint32_t vendor,
                bool mandatory) {
  const std::string body = (vendor == 0 ? "" : u32(vendor)) + value;
  const std::uint32_t flags = (vendor == 0 ? 0 : 0x80U) | (mandatory ? 0x40U : 0);
  return u32(code) + u32(flags << 24 | static_cast<std::uint32_t>(8 + body.size())) + body +
         std::string(-body.size() % 4, '\0');
}

std::string binding(const std::vector<net::TransportAddress>& ends) {
  std::string list;
  for (const net::TransportAddress& end : ends) {
    const std::string host(end.address.as_octets().begin(), end.address.as_octets().end());
    const std::string port = etsi(455, u32(end.port));
    const bool is_ipv4 = host.size() == 4;
    std::string members = is_ipv4 ? avp(8, host) : avp(97, std::string("\0\x80", 2) + host);
    list += etsi(is_ipv4 ? 454 : 453, members.append(port));
  }
  return etsi(450, etsi(451, list));
}

diameter::Message message(std::uint32_t command, const std::string& avps, std::uint8_t flags,
                          std::uint32_t application) {
  static std::uint32_t next_id = 0;
  ++next_id;
  return diameter::Message(u32(1U << 24 | static_cast<std::uint32_t>(20 + avps.size())) +
                           u32(std::uint32_t{flags} << 24 | command) + u32(application) +
                           u32(~next_id) + u32(next_id) + avps);
}

std::string request_head(const std::string& session) {
  return avp(263, session) + avp(258, u32(16777256)) + avp(264, "pdpe.example.net") +
         avp(296, "example.net") + avp(283, "example.net") + avp(293, "PEPE.example.net");
}

diameter::Message pir(const std::string& session, const std::string& avps, std::uint32_t type,
                      std::uint32_t number) {
  return message(315, request_head(session) + itu(1010, u32(type)) + itu(1011, u32(number)) + avps);
}

diameter::Message rar(const std::string& session, const std::string& avps) {
  return message(258, request_head(session) + avp(285, u32(0)) + avps);
}

diameter::Message asr(const std::string& session) {
  return message(274, request_head(session));
}

std::vector<std::string> reports_in(const diameter::Message& answer) {
  std::vector<std::string> reports;
  for (const diameter::Avp& report : answer.avps()) {
    if (report.id != diameter::AvpId{1018, 10415}) {
      continue;
    }
    std::string outcome = ":" + std::to_string(report.members().number({1019, 10415}).value());
    if (const auto failure = report.members().number({1031, 10415})) {
      outcome += ":" + std::to_string(*failure);
    }
    for (const diameter::Avp& name : report.members()) {
      if (name.id.code == 1004 || name.id.code == 1005) {
        reports.push_back(std::string(name.value) + outcome);
      }
    }
  }
  return reports;
}

}  // namespace rwgate::test
