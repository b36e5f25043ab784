#include "tests/support/life.h"

#include "os/log.h"

namespace rwgate::test {
namespace {

session::Settings with_state_id(session::Settings settings, std::uint32_t id) {
  settings.self.state_id = id;
  return settings;
}

}  // namespace

World::World() {
  log::set_level(log::Level::kError);
  gateway.policy.catalogue = {
      {{"web", rule("", {"permit both ip from assigned to any 80"}).definition},
       {"dns", rule("", {"permit both ip from assigned to any 53"}).definition}},
      {{"basic", {"web"}}}};
  gateway.policy.admission.access_port.uplink = {{1000}};
}

void World::pass(std::chrono::milliseconds time) {
  steady += time;
  wall += time;
}

void World::reboot(std::chrono::milliseconds away) {
  steady -= std::chrono::hours(1);
  wall += away;
}

Life::Life(World& given, session::Misfits misfits)
    : gateway(given.gateway),
      world(given),
      store({.folder = world.folder.path(), .largest_size = world.store_size, .boot = world.boot}),
      epoch_start(session::begin_epoch(store, now())),
      records(world.folder / "usage", world.folder / "napt"),
      agent(with_state_id(world.settings, epoch_start.epoch.state_id), gateway.sessions, *this,
            records),
      other_application(world.other_application ? world.other_application(agent) : nullptr),
      persistence(&store, epoch_start, agent, records) {
  gateway.wire.now = world.steady;
  persistence.restore(misfits, now());
}

std::vector<diameter::Message> Life::ask_all(const std::vector<diameter::Message>& requests,
                                             std::size_t peer) {
  std::vector<diameter::Event> events;
  events.reserve(requests.size());
  for (const diameter::Message& request : requests) {
    events.emplace_back(diameter::RequestArrived{request, peer, {}, gateway.now()});
  }
  std::vector<diameter::Message> answers;
  for (const auto& answer : persistence.serve(events, now())) {
    answers.push_back(answer.value());
  }
  return answers;
}

void Life::wait(std::chrono::milliseconds time) {
  world.pass(time);
  gateway.wire.now = world.steady;
  for (const nat::Latched& latched : gateway.shared.latches.take()) {
    agent.sessions().on_latched(latched.latch);
  }
  agent.run_timers(gateway.now());
  persistence.save(now());
  agent.send_requests(gateway.now());
}

void Life::answer(const SentCcr& request, const std::string& avps, std::uint32_t result) {
  const diameter::Party& party = world.peers.at(request.peer).party;
  const diameter::Header header = request.message.header();
  const std::string head = avp(264, party.host) + avp(296, party.realm) + avp(268, u32(result));
  const std::array<diameter::Event, 1> arrived{diameter::AnswerArrived{
      request.token,
      message(static_cast<std::uint32_t>(header.command), head + avps, 0x40, header.application)}};
  persistence.serve(arrived, now());
}

std::vector<std::string> Life::answer_ccrs(const std::string& avps, std::uint32_t result) {
  std::vector<std::string> summaries;
  for (wait(); !sent.empty(); wait(), sent.pop_front()) {
    summaries.push_back(sent.front().session() + ' ' + sent.front().summary());
    answer(sent.front(), avps, result);
  }
  return summaries;
}

unsigned model_seeds(unsigned usually) {
  const char* const wanted = std::getenv("RWGATE_MODEL_SEEDS");
  return wanted == nullptr ? usually : static_cast<unsigned>(std::stoul(wanted));
}

std::string rule_for(const std::string& name, const std::string& host, const std::string& more) {
  return install(definition(name, flow("permit both 17 from " + host + " to any") + more));
}

}  // namespace rwgate::test
