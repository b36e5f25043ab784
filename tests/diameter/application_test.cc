#include "diameter/application.h"

#include <gtest/gtest.h>

#include "diameter/check.h"
#include "diameter/tables.h"
#include "rw/dictionary.h"
#include "tests/support/diameter.h"

namespace rwgate::test {
namespace {

using namespace diameter::tables;
using diameter::Command;

// It has a RAR and a Charging-Rule-Remove too, with other members than Rw's.
constexpr std::array kInRemove{one({1}), maybe({271})};
constexpr std::array kRar{one({263}), maybe({1002, 10415})};
constexpr auto kAvps = sorted_by_id(
    {{{1002, 10415}, "Charging-Rule-Remove", diameter::AvpType::kGrouped, kM, {}, kInRemove}});
constexpr std::array kCommands{diameter::CommandDefinition{Command::kReAuth, "RAR", "RAA", kRar}};
constexpr diameter::Application kOther{70001, 0, "other", "Other", {}, {kAvps, kCommands}};

std::string fault_in(const std::string& avps, const diameter::Application& application) {
  const diameter::Grammar grammar = application.dictionary.find_command(Command::kReAuth)->request;
  return check(diameter::Avps(avps), grammar, application).value_or(diameter::Fault{}).message;
}

TEST(Application, EachHasItsOwnCommandsGroupsAndAvps) {
  const std::string head = request_head("s") + avp(285, u32(0));
  EXPECT_EQ(fault_in(avp(263, "s"), kOther), "");
  EXPECT_EQ(fault_in(avp(263, "s"), rw::kApplication), "Auth-Application-Id is missing");
  EXPECT_EQ(fault_in(head + gx(1002, ""), kOther), "User-Name is missing");
  EXPECT_EQ(fault_in(head + gx(1002, ""), rw::kApplication), "");
  EXPECT_EQ(fault_in(head + itu(1018, u32(0)), kOther),
            "Removal-Cause has the M bit but is not part of Other");
  EXPECT_EQ(fault_in(head + itu(1018, u32(0)), rw::kApplication), "");
}

TEST(Application, ACommandIsNamedByItsApplication) {
  EXPECT_EQ(message(315, "").name(), "PIR");
  EXPECT_EQ(message(315, "", 0xc0, 4).name(), "command 315");
}

TEST(Application, AnIdOrANameIsRegisteredOnce) {
  static constexpr diameter::Application kSameId{16777256, 0, "new"};
  static constexpr diameter::Application kSameName{70003, 0, "rw"};
  EXPECT_THROW(diameter::Registration{kSameId}, std::logic_error);
  EXPECT_THROW(diameter::Registration{kSameName}, std::logic_error);
  EXPECT_EQ(diameter::find_application("rw"), &rw::kApplication);
  EXPECT_EQ(diameter::find_application(16777256), &rw::kApplication);
  EXPECT_EQ(diameter::find_application("new"), nullptr);
}

// The table in RFC 6733, 4.5, and E2E-Sequence.
TEST(Application, EveryOneKnowsEveryAvpOfTheBaseProtocol) {
  std::vector<std::uint32_t> codes{1, 25, 27, 33, 44, 50, 55, 85, 287, 480, 483, 485};
  for (std::uint32_t code = 257; code <= 300; ++code) {
    if (code != 275 && (code < 286 || code > 290)) {
      codes.push_back(code);
    }
  }
  for (const std::uint32_t code : codes) {
    EXPECT_NE(kOther.dictionary.find_avp({code}), nullptr) << code;
  }
  EXPECT_EQ(diameter::kBaseDictionary.avps.size(), codes.size());
  const std::string failover = avp(271, u32(1));
  EXPECT_EQ(
      fault_in(request_head("s") + avp(285, u32(0)) + failover + install(failover + gx(1005, "a")),
               rw::kApplication),
      "");
}

}  // namespace
}  // namespace rwgate::test
