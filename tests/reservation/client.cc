#include "tests/reservation/client.h"

#include <fmt/core.h>

namespace rwgate::test {
namespace {

std::string head(std::uint32_t application, const std::string& session) {
  return avp(263, session) + avp(258, u32(application)) + avp(264, "pdpe.example.net") +
         avp(296, "example.net") + avp(283, "example.net");
}

void expect_fits(const diameter::Message& message) {
  const diameter::Header header = message.header();
  const diameter::Application& application = *diameter::find_application(header.application);
  const auto& command = *application.dictionary.find_command(header.command);
  const auto fault =
      check(message.avps(),
            header.has(diameter::Header::kRequest) ? command.request : command.answer, application);
  EXPECT_EQ(fault.value_or(diameter::Fault{}).message, "");
}

std::string summary_of(const SentCcr& notice) {
  std::string text = notice.message.name() + ' ' + notice.session();
  for (const auto& [label, id] : {std::pair{"action", diameter::AvpId{513, 10415}},
                                  {"cause", {500, 10415}},
                                  {"bundle", {400, 13019}}}) {
    for (const std::uint32_t value : numbers_in(notice.avps(), id)) {
      text += fmt::format(" {} {}", label, value);
    }
  }
  for (const diameter::Avp& flows : notice.avps()) {
    if (flows.id == diameter::AvpId{510, 10415}) {
      text += fmt::format(" flows {}", flows.members().number({518, 10415}).value());
      for (const std::uint32_t number : numbers_in(flows.members(), {509, 10415})) {
        text += fmt::format(".{}", number);
      }
    }
  }
  return text;
}

}  // namespace

std::string filters(std::uint16_t port, const std::string& phone) {
  return flow(fmt::format("permit in 17 from {} 4000 to {} {}", phone, kR, port)) +
         flow(fmt::format("permit out 17 from {} {} to {} 4000", kR, port, phone));
}

std::string voice(std::uint32_t rate, const std::string& more, std::uint16_t port) {
  return component(1, sub(1, filters(port)) + rates(rate) + more);
}

diameter::Message aar(std::uint32_t application, const std::string& session,
                      const std::string& avps) {
  return message(265, head(application, session) + avps, 0xc0, application);
}

diameter::Message str(std::uint32_t application, const std::string& session,
                      const std::string& avps) {
  return message(275, head(application, session) + avp(295, u32(1)) + avps, 0xc0, application);
}

diameter::Message delegation(std::uint32_t command, const std::string& avps,
                             const std::string& resource) {
  const std::string application = avp(260, avp(266, u32(13019)) + avp(258, u32(kRrDelegated)));
  return message(command,
                 head(kRrDelegated, "d") + application + avp(277, u32(1)) +
                     (resource.empty() ? "" : etsi(650, resource)) + avps,
                 0xc0, kRrDelegated);
}

std::string result_of(const diameter::Message& answer) {
  const auto [code, vendor] = answer.result();
  return vendor == 0 ? std::to_string(code) : fmt::format("{}/{}", code, vendor);
}

Site::Site() {
  world.gateway = with_pools();
  world.gateway.policy.admission.access_port = {{{1'000'000}}, {{1'000'000}}};
  std::ranges::copy(kAllInterfaces, std::back_inserter(world.peers[0].offered));
  world.peers[0].offered.push_back(kRrDelegated);
}

diameter::Message Site::ask(const diameter::Message& request, std::size_t peer) {
  diameter::Message answer = life().ask_all({request}, peer).at(0);
  if (!answer.result().is_protocol_error()) {
    expect_fits(answer);
  }
  EXPECT_EQ(answer.avps().find({281}).has_value(), !answer.result().is_success());
  return answer;
}

std::uint64_t Site::booked(net::Direction direction, const std::string& line) {
  const policy::Ledger& ledger = life().gateway.sessions.ledger();
  return (line.empty() ? ledger.status() : ledger.status_of_line(line))
      .at(static_cast<std::size_t>(direction))
      .booked.bits_per_second;
}

std::uint64_t Site::capacity(net::Direction direction) {
  const auto pools = life().gateway.sessions.ledger().status();
  return pools.at(static_cast<std::size_t>(direction)).capacity.bits_per_second;
}

std::string Site::gates(std::uint16_t port, const std::string& phone) {
  Wire& wire = life().gateway.wire;
  return wire.up(udp_frame(phone, 4000, kR, port)) + ' ' +
         wire.down(udp_frame(kR, port, phone, 4000));
}

const policy::Rule* Site::rule_of(const std::string& session, const std::string& name) {
  const policy::Session* const found = life().gateway.sessions.find(session);
  return found == nullptr ? nullptr : found->find(name);
}

std::vector<std::string> Site::notices(std::chrono::milliseconds time) {
  std::vector<std::string> summaries;
  for (life().wait(time); !life().sent.empty(); life().wait(), life().sent.pop_front()) {
    const SentCcr& notice = life().sent.front();
    expect_fits(notice.message);
    summaries.push_back(summary_of(notice));
    life().answer(notice);
  }
  return summaries;
}

void Site::release(const std::string& session) {
  session::Dialog& dialog = *life().agent.dialogs().find(session);
  life().agent.applications().of(dialog).release(dialog, life().gateway.now());
}

void Site::fill_store() {
  int number = 0;
  while (life().code(pir(fmt::format("ballast {}", number), avp(25, std::string(8000, 'x')))) ==
         2001) {
    ASSERT_LT(++number, 1000);
  }
}

}  // namespace rwgate::test
