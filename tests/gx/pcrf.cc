#include "tests/gx/pcrf.h"

#include <fmt/core.h>

#include "agent/control/attachment_reader.h"

namespace rwgate::test {
namespace {

void expect_only_gx(const diameter::Message& message) {
  const diameter::Header header = message.header();
  const diameter::CommandDefinition& command = *diameter::find_command(kGx, header.command);
  const diameter::Grammar grammar =
      header.has(diameter::Header::kRequest) ? command.request : command.answer;
  EXPECT_EQ(header.application, kGx);
  EXPECT_EQ(diameter::check(message.avps(), grammar, gx::kApplication)
                .value_or(diameter::Fault{})
                .message,
            "");
  for (const diameter::Avp& each : message.avps()) {
    EXPECT_EQ(std::ranges::count(grammar, each.id, &diameter::Member::id), 1) << name_of(each.id);
  }
}

}  // namespace

std::string flow_information(const std::string& filter, std::uint32_t direction,
                             const std::string& more) {
  return gx(1058, flow(filter) + gx(1080, u32(direction)) + more);
}

std::string udp_rule(const std::string& name, std::uint16_t port, const std::string& more) {
  return definition(
      name, flow_information(fmt::format("permit out 17 from any {} to assigned", port)) + more);
}

std::string usage_grant(const std::string& key, std::uint32_t octets, std::uint32_t level,
                        std::uint32_t unit) {
  return gx(1067, gx(1066, key) + avp(431, avp(unit, u32(0) + u32(octets))) + gx(1068, u32(level)));
}

std::vector<std::string> usage_in(const SentCcr& ccr) {
  std::vector<std::string> all;
  for (const diameter::Avp& each : ccr.avps()) {
    if (each.id != diameter::AvpId{1067, 10415}) {
      continue;
    }
    const auto octets = [&](std::uint32_t code) {
      return diameter::read_u32(each.members().group({446}).text({code}).value(), 4);
    };
    EXPECT_EQ(octets(421), octets(412) + octets(414));
    all.push_back(fmt::format("{} {}+{}", each.members().text({1066, 10415}).value(), octets(412),
                              octets(414)));
  }
  return all;
}

Life& GxTest::life() {
  if (!life_) {
    life_ = std::make_unique<Life>(world);
  }
  return *life_;
}

void GxTest::stop() {
  life().persistence.close(life().now());
  kill();
}

void GxTest::act(decltype(&pcc::Pull::attach) action, const std::string& request) {
  const auto begun = (life().pull.*action)(
      agent::read_attachment(config::Field::from_text(request, "")), [](const session::Outcome&) {},
      life().gateway.now());
  EXPECT_EQ(begun ? "" : begun.error(), "");
}

void GxTest::open(const std::string& avps) {
  act(&pcc::Pull::attach, "{address: 192.0.2.10}");
  const SentCcr initial = next_ccr();
  session_id = initial.session();
  life().answer(initial, avps);
}

SentCcr GxTest::next_ccr() {
  life().wait();
  SentCcr ccr = life().sent.at(0);
  life().sent.pop_front();
  expect_only_gx(ccr.message);
  return ccr;
}

bool GxTest::is_quiet() {
  life().wait();
  return life().sent.empty();
}

diameter::Message GxTest::reauthorize(const std::string& avps) {
  const std::string head = avp(263, session_id) + avp(258, u32(kGx)) + avp(264, kPcrf.party.host) +
                           avp(296, "example.net") + avp(283, "example.net") +
                           avp(293, kSelf.host) + avp(285, u32(0));
  diameter::Message answer = life().ask_all({message(258, head + avps, 0xc0, kGx)})[0];
  expect_only_gx(answer);
  return answer;
}

std::string GxTest::time_in(std::uint32_t code, std::chrono::seconds delay) const {
  const auto time = std::chrono::floor<std::chrono::seconds>(world.wall + delay).time_since_epoch();
  return gx(code, u32(static_cast<std::uint32_t>(time.count() + 2'208'988'800)));
}

}  // namespace rwgate::test
