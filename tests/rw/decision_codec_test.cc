#include "rw/decision_codec.h"

#include <gmock/gmock.h>

#include "tests/support/diameter.h"
#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

policy::Decision decode(const std::string& avps) {
  const auto [decision, fault, is_confined] = rw::decode_decision(rw::Avps(avps), {});
  EXPECT_EQ(fault.value_or(rw::Fault{}).message, "");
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
                             .dscp = policy::Dscp{46}};

  rw::AvpWriter rewritten;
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
    EXPECT_EQ(decision.subscriber, (policy::Subscriber{policy::Prefix::parse(kS),
                                                       policy::Prefix::parse("2001:db8::/32")}));
  }
}

TEST(DecisionCodec, FlowInformationGivesTheDirectionButNoMark) {
  const auto read = [](std::uint32_t direction) {
    const std::string wrapped = flow("permit out 17 from 10.0.0.1 1 to 10.0.0.2 2") +
                                gx(1080, u32(direction)) + gx(1014, "\xb8");
    const policy::Definition rule =
        decode(install(definition("a", gx(1058, wrapped)))).installs.at(0).definition;
    EXPECT_EQ(rule.qos.dscp, std::nullopt);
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
