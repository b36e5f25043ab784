#include "diameter/stack/screen.h"

#include <gmock/gmock.h>

#include "diameter/check.h"
#include "tests/support/diameter.h"

namespace rwgate::test {
namespace {

diameter::Message screened(const diameter::Message& input) {
  std::string octets(input.octets());
  diameter::screen(octets);
  return diameter::Message(octets);
}

TEST(Screen, LeavesAnRwMessageAlone) {
  const diameter::Message request = pir("s", avp(99999, "x") + gx(511, "short"));
  EXPECT_EQ(screened(request).octets(), request.octets());
}

TEST(Screen, MakesOneAvpOfEverythingFromAnImpossibleLength) {
  for (const std::uint32_t length : {0, 7, 5000}) {
    const diameter::Message result =
        screened(pir("s", u32(1) + u32(length) + "data" + avp(1, "user")));
    EXPECT_EQ(result.avps().broken_tail(), "");
    EXPECT_EQ(result.avps().find(diameter::kBrokenAvp)->encoded.size(), 24);
  }
  EXPECT_EQ(screened(pir("s", u32(1))).octets()[0], 0) << "too little is left to mend";
}

TEST(Screen, KeepsOnlyWellFormedAvpsInALinkMessage) {
  const diameter::Message result =
      screened(message(280,
                       avp(99999, "x") + avp(268, "\x07\xd1") + avp(264, "host") +
                           avp(260, avp(258, u32(7)) + avp(99999, "long")),
                       0x40, 0));
  std::vector<std::uint32_t> mandatory;
  for (const diameter::Avps& avps : {result.avps(), result.avps().group({260})}) {
    for (const diameter::Avp& item : avps) {
      if (item.mandatory) {
        mandatory.push_back(item.id.code);
      }
    }
  }
  EXPECT_THAT(mandatory, testing::ElementsAre(264, 260, 258));
  EXPECT_FALSE(result.avps().find({268}));
  EXPECT_EQ(result.header().flags, 0);
}

}  // namespace
}  // namespace rwgate::test
