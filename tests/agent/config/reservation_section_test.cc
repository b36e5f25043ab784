#include "agent/config/reservation_section.h"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include "tests/support/config_error.h"

namespace rwgate::agent {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;

Configuration with_reservation(const std::string& section) {
  return read_configuration(config::Field::from_text(R"(
diameter:
  identity: pepe.example.net
  realm: example.net
  peers:
    - {identity: a.example.net, address: 127.0.0.1}
    - {identity: b.example.net, address: 127.0.0.1, applications: [rt, rd, gq, rr, rr_delegated, rx]}
ports: {access: {interface: acc0}, core: {interface: core0}}
admission: {lines: {dsl: {uplink: 10Mbit}}}
reservation: )" + section,
                                                     "f.yaml"));
}

TEST(ReservationSection, GivesEachKeyItsPlace) {
  const Configuration all = with_reservation(R"({
    rt: {enforce: true}, rd: {precedence: 7, mode_avp: 1003}, longest_lifetime: 2min,
    transport_classes: {4: 1}, service_classes: {gold: 2}, media_types: {other: 9},
    reservation_classes: {1: 3KiB}, peers: {B.example.net: {highest_priority: 5, rw_books: false}},
    resources: {id: r, role: delegating, peer: b.example.net, line: dsl, directions: uplink,
                grant: {uplink: 4Mbit}, step: 64kbit, send_events: true}})");
  const reservation::Settings& settings = all.reservation;
  EXPECT_EQ(settings.of(16777258).enforces, true);
  EXPECT_EQ(settings.of(16777258).precedence, 100);
  EXPECT_EQ(settings.of(16777274).precedence, 7);
  EXPECT_EQ(settings.mode_avp_code, 1003);
  EXPECT_EQ(settings.longest_lifetime.count(), 120);
  EXPECT_THAT(settings.classes.by_transport_class, ElementsAre(Pair(4, 1)));
  EXPECT_THAT(settings.classes.by_service_class, ElementsAre(Pair("gold", 2)));
  EXPECT_THAT(settings.classes.by_media_type, ElementsAre(Pair(0xffff'ffff, 9)));
  EXPECT_EQ(settings.classes.bursts.at(1).count, 3072);
  EXPECT_THAT(settings.highest_priorities, ElementsAre(Pair(1, 5)));
  EXPECT_THAT(all.agent.peers_that_book_apart, ElementsAre(1));
  const reservation::Resource& resource = settings.resources.at(0);
  EXPECT_EQ(std::tuple(resource.peer, resource.line, resource.directions.downlink,
                       resource.first_grant.uplink, resource.step, resource.sends_events),
            std::tuple(1, "dsl", false, 4000, 64, true));
}

TEST(ReservationSection, RefusesWhatCouldNotWork) {
  const std::string lent = "{id: r, role: delegating, peer: b.example.net, line: dsl";
  const std::string borrowed = "role: delegated, peer: b.example.net";
  for (const auto& [section, problem] : std::vector<std::pair<std::string, std::string>>{
           {"rt: {mode_avp: 1}", "unknown key"},
           {"peers: {c.example.net: {}}", "one of diameter.peers"},
           {"resources: {id: r, role: delegated, peer: a.example.net}", "needs rr_delegated"},
           {"resources: " + lent + "}", "its downlink needs a capacity"},
           {"resources: " + lent + ", directions: uplink, grant: {uplink: 11Mbit}}", "covers all"},
           {"resources: " + lent + ", directions: uplink, grant: {downlink: 1Mbit}}", "not among"},
           {"resources: " + lent + ", step: 1500bit}", "whole kbit/s"},
           {"resources: {id: r, " + borrowed + ", grant: {uplink: 1Mbit}}", "only the delegating"},
           {fmt::format("resources: [{{id: r, {0}}}, {{id: s, {0}}}]", borrowed), "the same line"},
           {fmt::format("resources: [{{id: r, {0}}}, {{id: r, {0}, line: x}}]", borrowed),
            "this id"}}) {
    EXPECT_THAT(test::config_error_in('{' + section + '}', with_reservation), HasSubstr(problem));
  }
}

}  // namespace
}  // namespace rwgate::agent
