#include "tests/support/agent_fixture.h"

#include "agent/control/attachment_reader.h"
#include "os/log.h"

namespace rwgate::test {
namespace {

void expect_fits(const diameter::Message& message, diameter::Grammar grammar) {
  EXPECT_EQ(diameter::check(message.avps(), grammar, rw::kApplication)
                .value_or(diameter::Fault{})
                .message,
            "");
}

}  // namespace

std::vector<std::uint32_t> numbers_in(diameter::Avps avps, diameter::AvpId id) {
  std::vector<std::uint32_t> numbers;
  for (const diameter::Avp& item : avps) {
    if (item.id == id) {
      numbers.push_back(item.number().value());
    }
  }
  return numbers;
}

std::string SentCcr::summary() const {
  std::string text = std::string(" IUT").substr(avps().number({416}).value(), 1) +
                     std::to_string(avps().number({415}).value());
  for (const std::uint32_t event : numbers_in(avps(), {1006, 10415})) {
    text += " t" + std::to_string(event);
  }
  for (const std::uint32_t cause : numbers_in(avps(), {295})) {
    text += " c" + std::to_string(cause);
  }
  return text;
}

AgentTest::AgentTest() {
  log::set_level(log::Level::kError);
}

Gateway& AgentTest::gateway() {
  if (!gateway_) {
    gateway_ = std::make_unique<Gateway>(gateway_settings);
  }
  return *gateway_;
}

session::Agent& AgentTest::agent() {
  if (!agent_) {
    agent_ = std::make_unique<session::Agent>(settings, gateway().sessions,
                                              static_cast<diameter::Peers&>(*this),
                                              static_cast<session::Recorder&>(*this));
    pull_ = std::make_unique<pcc::Pull>(*agent_);
    leases_ = std::make_unique<pcc::Leases>(agent_->dialogs(), *pull_);
    rw_ = std::make_unique<rw::Application>(*agent_, *pull_);
  }
  return *agent_;
}

pcc::Pull& AgentTest::pull() {
  agent();
  return *pull_;
}

pcc::Leases& AgentTest::leases() {
  agent();
  return *leases_;
}

diameter::Message AgentTest::ask(const diameter::Message& request, std::size_t peer) {
  const std::size_t sent_before = sent.size();
  diameter::Message answer = agent().on_request(request, peer, gateway().now()).value();
  EXPECT_EQ(sent.size(), sent_before) << "a CCR overtook the answer";
  EXPECT_LE(answer.octets().size(), 65535);
  EXPECT_EQ(answer.header().hop_by_hop, request.header().hop_by_hop);
  EXPECT_EQ(answer.header().end_to_end, request.header().end_to_end);
  EXPECT_EQ(answer.header().has(diameter::Header::kError), answer.result().code / 1000 == 3);
  EXPECT_EQ(answer.avps().broken_tail(), "");
  if (!answer.result().is_protocol_error() && answer.avps().find({263})) {
    expect_fits(answer,
                diameter::find_command(diameter::kRwApplication, answer.header().command)->answer);
  }
  return answer;
}

void AgentTest::send(const diameter::Message& request, std::size_t peer, std::uint64_t token,
                     std::chrono::milliseconds /*timeout*/) {
  EXPECT_LE(request.octets().size(), 65535);
  EXPECT_TRUE(peers.at(peer).is_open);
  expect_fits(request,
              diameter::find_command(diameter::kRwApplication, diameter::kCreditControl)->request);
  sent.push_back({request, peer, token});
}

// As the daemon does: the agent runs whenever it has asked to.
void AgentTest::wait(std::chrono::milliseconds time) {
  const net::Instant end = gateway().now() + time;
  for (net::Instant due; (due = agent().advance(gateway().now())) <= end;) {
    gateway().wire.now =
        std::chrono::ceil<net::Time>(std::max(due, gateway().now()).time_since_epoch());
  }
  gateway().wire.now = std::chrono::ceil<net::Time>(end.time_since_epoch());
}

SentCcr AgentTest::next_ccr() {
  wait();
  SentCcr ccr = sent.at(0);
  sent.pop_front();
  return ccr;
}

void AgentTest::answer(const SentCcr& ccr, const std::string& avps, std::uint32_t result) {
  const diameter::Party& party = peers.at(ccr.peer).party;
  const std::string head = avp(263, ccr.session()) + avp(258, u32(16777256)) +
                           avp(264, party.host) + avp(296, party.realm) + avp(268, u32(result));
  agent().on_answer(ccr.token, message(272, head + avps, 0x40), gateway().now());
}

std::vector<std::string> AgentTest::drain() {
  std::vector<std::string> summaries;
  for (wait(); !sent.empty(); wait()) {
    const SentCcr ccr = next_ccr();
    summaries.push_back(ccr.summary());
    answer(ccr);
  }
  return summaries;
}

std::string AgentTest::act(decltype(&pcc::Pull::attach) action, const std::string& request) {
  const pcc::Attachment attachment = agent::read_attachment(config::Field::from_text(request, ""));
  const session::Waiter waiter = [this](const session::Outcome& outcome) {
    outcomes.push_back(outcome.kind);
  };
  const auto begun = (pull().*action)(attachment, waiter, gateway().now());
  return begun ? "" : begun.error();
}

}  // namespace rwgate::test
