#include "tests/fuzz/stage.h"

#include "session/format.h"
#include "tests/fuzz/target.h"
#include "tests/support/diameter.h"

namespace rwgate::fuzz {
namespace {

namespace format = session::format;

void check_size_and_framing(const diameter::Message& message) {
  require(message.octets().size() <= diameter::Message::kMaxSize, "what we send fits a message");
  require(message.avps().broken_tail().empty(), "what we send has whole AVPs");
}

void check_grammar(const diameter::Message& message) {
  const diameter::Header header = message.header();
  const diameter::Application& application = *diameter::find_application(header.application);
  const diameter::CommandDefinition& command = *application.dictionary.find_command(header.command);
  const auto fault = diameter::check(
      message.avps(), header.has(diameter::Header::kRequest) ? command.request : command.answer,
      application);
  require(!fault, "what we send fits its grammar", fault ? fault->message : "");
}

}  // namespace

Stage::Stage(policy::SessionTable& table, policy::Enforcer& enforcer,
             reservation::Settings reserving)
    : agent({.self = test::kSelf,
             .assigned = policy::Assigned::kAllowed,
             .usage_in_ccr = true,
             .pull = {.fallback_group = "basic"}},
            table, *this, *this),
      reservations(std::move(reserving), agent),
      enforcer_(enforcer) {
  agent.changes().set_on(true);
}

Stage::~Stage() {
  policy::SessionTable& table = agent.table();
  while (!table.sessions().empty()) {
    const std::string id = table.sessions().begin()->first;
    require(agent.dialogs().find(id) != nullptr, "each session has a dialog", id);
    table.release(id, now);
  }
  enforcer_.settle();
  const auto [rules, filter_entries, bindings] = table.used();
  require(rules == 0 && filter_entries == 0 && bindings == 0, "no session, no rules");
  require(table.ports().pairs_in_use() == 0, "no session, no ports");
  require(table.ledger().pools_in_use() == 0, "no session, no reservations");
}

void Stage::ask(const diameter::Message& request) {
  const auto given = agent.on_request(request, 0, now);
  if (!given) {
    return;  // It waits for a delegation.
  }
  const diameter::Message& reply = *given;
  check_size_and_framing(reply);
  require(reply.header().hop_by_hop == request.header().hop_by_hop,
          "an answer has its request's id");
  require(reply.result().code != 0, "an answer has a result");
  // A refusal may repeat what was wrong with the request.
  if (reply.result().code / 1000 == 2) {
    check_grammar(reply);
  }
}

void Stage::answer(const diameter::Message& cca) {
  if (!tokens_.empty()) {
    const std::uint64_t token = tokens_.front();
    tokens_.pop_front();
    agent.on_answer(token, cca, now);
  }
}

void Stage::grant_all(const std::string& avps) {
  for (wait(); !tokens_.empty(); wait()) {
    answer(test::message(272, cca_with(avps), diameter::Header::kProxiable));
  }
}

void Stage::wait(std::chrono::seconds time) {
  now += time;
  agent.look_at_peers(now);
  for (int turns = 0; agent.advance(now) <= now; ++turns) {
    require(turns < 1000, "the agent comes to rest");
  }
}

void Stage::check_records() {
  const policy::SessionTable& table = agent.table();
  for (const auto& [owner, entry] : agent.changes().take()) {
    const policy::Session none;
    const policy::Session& session = entry.dialog->is_open ? *table.find(entry.dialog->id) : none;
    if (entry.dialog->application == gx.id()) {
      std::ignore = gx::State::of(*entry.dialog);  // It throws if it cannot be read.
    }
    const std::string head =
        format::write({entry.dialog, "pdpe.example.net", policy::SessionTable::save(session),
                       session.rules.size()},
                      now);
    require(format::write(format::read_head(head, now), now) == head, "a head reads back");
    const std::string usage = format::write(entry.meter_changes, now);
    require(format::write(format::read_usage(usage, now), now) == usage, "usage reads back");
    for (const auto& [key, rule] : session.rules) {
      const policy::SavedRule saved =
          format::read_rule(format::write(key, rule, table.save_latches(rule)));
      require(saved.key.name == key.name && saved.rule.definition == rule.definition &&
                  saved.rule.outputs == rule.outputs,
              "a rule reads back", key.name);
    }
    for (const auto& [serial, ccr] : entry.requests) {
      if (ccr != nullptr) {
        const session::OwedRequest read = format::read_request(format::write(*ccr));
        require(read.type == ccr->type && read.cause == ccr->cause && read.avps == ccr->avps,
                "a CCR reads back");
      }
    }
  }
}

std::vector<diameter::PeerStatus> Stage::status() const {
  diameter::PeerStatus peer = test::kPdpe;
  peer.applications = {pull_application};
  peer.offered.clear();
  std::ranges::transform(diameter::applications(), std::back_inserter(peer.offered),
                         &diameter::Application::id);
  return {peer};
}

void Stage::send(const diameter::Message& request, std::size_t /*peer*/, std::uint64_t token,
                 std::chrono::milliseconds /*timeout*/) {
  check_size_and_framing(request);
  check_grammar(request);
  tokens_.push_back(token);
}

std::string cca_with(const std::string& avps) {
  using test::avp;
  return avp(264, "pdpe.example.net") + avp(296, "example.net") + avp(268, test::u32(2001)) + avps;
}

}  // namespace rwgate::fuzz
