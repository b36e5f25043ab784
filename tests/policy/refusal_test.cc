#include <gmock/gmock.h>

#include "rw/refusals.h"
#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using policy::Cause;
using testing::ElementsAre;
using testing::Pair;

TEST(Refusal, NamesWhatIsShort) {
  GatewaySettings settings = with_pools({20000, 20001});
  settings.capacity.rules = 2;
  settings.policy.admission.access_port.uplink = {{1000}};
  Border border(settings);
  border.bind({.binding = {kPhone}});
  const std::vector<std::string> any{"permit in ip from any to any"};
  const std::map<Cause, std::vector<policy::NamedDefinition>> requests{
      {Cause::kNoBandwidth, {rule("r", any, {.qos = qos({.peak = {{1001}}})})}},
      {Cause::kNoPorts, {rule("r", {}, {.binding = {end_of(kS, 6000)}})}},
      {Cause::kNoTableSpace, {rule("fits", any), rule("r", any)}}};
  for (const auto& [cause, installs] : requests) {
    const auto refused = border.sessions.apply("other", {.installs = installs}, {});
    ASSERT_FALSE(refused);
    EXPECT_EQ(refused.error().cause, cause);
    EXPECT_THAT(refused.error().culprits, ElementsAre(Pair("r", cause)));
  }
}

TEST(Refusal, RwHasOneCodeForEveryShortage) {
  for (const Cause cause :
       {Cause::kNoBandwidth, Cause::kNoPorts, Cause::kNoTableSpace, Cause::kCannotStore}) {
    const diameter::Fault fault = rw::fault_of({cause, "", {{"r", cause}}});
    EXPECT_EQ(fault.result.code, 4041);
    EXPECT_EQ(static_cast<int>(fault.culprits.at("r")), 5);
  }
}

}  // namespace
}  // namespace rwgate::test
