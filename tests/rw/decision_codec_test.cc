#include "rw/decision_codec.h"

#include <gmock/gmock.h>

#include "tests/support/diameter.h"
#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

policy::Decision decode(const std::string& avps) {
  const auto [decision, fault, is_confined] = rw::decode_decision(diameter::Avps(avps), {});
  EXPECT_EQ(fault.value_or(diameter::Fault{}).message, "");
  return decision;
}

TEST(DecisionCodec, ReadsEachAvpIntoItsOwnFieldAndWritesItBack) {
  const auto descriptor = [](std::uint32_t code, std::uint32_t base) {
    return itu(code, itu(1014, u32(base + 1)) + itu(1015, u32(base + 2)) +
                         itu(1016, u32(base + 3)) + itu(1017, u32(base + 4)));
  };
  const std::string qos_avp =
      gx(1016, gx(1028, u32(5)) + gx(516, u32(100)) + gx(515, u32(200)) + gx(1026, u32(105)) +
                   gx(1025, u32(205)) + descriptor(1012, 100) + descriptor(1013, 200) +
                   gx(1014, "\xbb\xfc"));
  const std::string avps =
      install(definition("a", flow("permit in ip from any to any") + gx(511, u32(1)) +
                                  gx(512, u32(1)) + gx(1010, u32(9)) + qos_avp)) +
      removal("b") + qos_avp + avp(8, u32(0xc000020a)) +
      avp(97, std::string("\0\x20\x20\x01\x0d\xb8", 6));
  const policy::Qos expected{.bandwidth = {{.peak = {{100}},
                                            .guaranteed = {{105}},
                                            .committed = {{102}},
                                            .peak_burst = {{101}},
                                            .committed_burst = {{103}},
                                            .excess_burst = {{104}}},
                                           {.peak = {{200}},
                                            .guaranteed = {{205}},
                                            .committed = {{202}},
                                            .peak_burst = {{201}},
                                            .committed_burst = {{203}},
                                            .excess_burst = {{204}}}},
                             .qos_class = 5,
                             .dscp = net::Dscp{46}};

  diameter::AvpWriter rewritten;
  rw::encode_decision(rewritten, decode(avps));
  for (const policy::Decision& decision : {decode(avps), decode(rewritten.octets())}) {
    EXPECT_EQ(decision.installs.at(0).definition,
              rule("a", {"permit in ip from any to any"},
                   {.qos = expected,
                    .precedence = 9,
                    .status = policy::FlowStatus::kEnabledDownlink,
                    .usage = policy::FlowUsage::kRtcp})
                  .definition);
    EXPECT_EQ(decision.qos, expected);
    EXPECT_THAT(decision.removals, testing::ElementsAre("b"));
    EXPECT_EQ(decision.subscriber,
              (policy::Subscriber{net::Prefix::parse(kS), net::Prefix::parse("2001:db8::/32")}));
  }
}

TEST(DecisionCodec, ReadsAndWritesFirewallModesMulticastListsAndLines) {
  const std::string any = flow("permit in ip from any to any");
  const std::string list = itu(1020, flow("permit out ip from 198.51.100.0/24 to 232.0.0.0/8") +
                                         flow("permit in ip from any to ff0e::/16"));
  const std::string avps = install(definition("a", any + itu(1002, u32(2)) + list) +
                                   etsi(302, "dsl 1") + etsi(313, "dslam")) +
                           install(definition("b", any + itu(1020, ""))) + list;
  const policy::MulticastList expected{
      {net::Prefix::parse("232.0.0.0/8"), net::Prefix::parse("198.51.100.0/24")},
      {net::Prefix::parse("ff0e::/16")}};

  diameter::AvpWriter rewritten;
  rw::encode_decision(rewritten, decode(avps));
  for (const policy::Decision& decision : {decode(avps), decode(rewritten.octets())}) {
    const policy::Definition& a = decision.installs.at(0).definition;
    EXPECT_EQ(a.firewall, policy::FirewallMode::kStateful);
    EXPECT_EQ(a.multicast, expected);
    EXPECT_EQ(a.access, (policy::AccessIds{"dsl 1", "dslam"}));
    const policy::Definition& b = decision.installs.at(1).definition;
    EXPECT_EQ(b.firewall, std::nullopt);
    EXPECT_EQ(b.multicast, policy::MulticastList{});
    EXPECT_TRUE(b.access.empty());
    EXPECT_EQ(decision.multicast, expected);
  }
}

TEST(DecisionCodec, AnActivationTakesTheLineOfItsInstall) {
  const policy::Decision decision = decode(
      install(gx(1005, "a") + gx(1004, "group") + etsi(302, "dsl 1")) + install(gx(1005, "b")));
  EXPECT_THAT(decision.access_of_activations,
              testing::ElementsAre(testing::Pair("a", policy::AccessIds{"dsl 1"}),
                                   testing::Pair("group", policy::AccessIds{"dsl 1"})));
}

TEST(DecisionCodec, AMulticastListMustNameGroupsAndBeOfBoundedLength) {
  std::string too_many;
  for (std::size_t count = 0; count <= policy::kMaxMulticastEntries; ++count) {
    too_many += flow("permit out ip from any to 239.0.0.1");
  }
  for (const std::string& members :
       {flow("permit out ip from 239.0.0.1 to 192.0.2.10"),
        flow("permit out ip from 2001:db8::1 to 239.0.0.1"), too_many}) {
    const std::string avps = itu(1020, members);
    const auto [decision, fault, is_confined] = rw::decode_decision(diameter::Avps(avps), {});
    EXPECT_EQ(fault.value().result.code, 5004);
  }
}

TEST(DecisionCodec, FlowInformationGivesTheDirectionButNoMark) {
  const auto read = [](std::uint32_t direction) {
    const std::string wrapped = flow("permit out 17 from 10.0.0.1 1 to 10.0.0.2 2") +
                                gx(1080, u32(direction)) + gx(1014, "\xb8");
    const policy::Definition rule =
        decode(install(definition("a", gx(1058, wrapped)))).installs.at(0).definition;
    EXPECT_EQ(rule.qos.dscp, std::nullopt);
    EXPECT_EQ(rule.filters.at(0).tos, (policy::Tos{0xb8, 0xff}));
    return to_string(rule.filters.at(0));
  };
  EXPECT_EQ(read(1), "permit out 17 from 10.0.0.1 1 to 10.0.0.2 2");
  EXPECT_EQ(read(2), "permit in 17 from 10.0.0.2 2 to 10.0.0.1 1");
  EXPECT_EQ(
      to_string(decode(install(definition("a", gx(1058, flow("permit both ip from any to any") +
                                                            gx(1080, u32(1))))))
                    .installs.at(0)
                    .definition.filters.at(0)),
      "permit out ip from any to any");
  EXPECT_EQ(read(3), "permit both 17 from 10.0.0.2 2 to 10.0.0.1 1");
}

}  // namespace
}  // namespace rwgate::test
