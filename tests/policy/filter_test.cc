#include "policy/filter.h"

#include <gmock/gmock.h>

#include <random>

namespace rwgate::policy {
namespace {

using testing::HasSubstr;

TEST(Filter, ReadsEveryFormOfTheGrammar) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"permit in 17 from 192.0.2.10 4000 to 198.51.100.7 5000", ""},
      {"permit out 6 from 198.51.100.0/24 80,443,8000-8099 to 192.0.2.10", ""},
      {"permit both ip from 2001:db8::/32 to any", ""},
      {"permit in ip from any 0-65535 to any 0", ""},
      {"PERMIT In UDP From Any To ANY", "permit in 17 from any to any"},
      {"\t permit  in\ttcp from any 1 , 5 - 7 to 10.0.0.0 / 8\r\n",
       "permit in 6 from any 1,5-7 to 10.0.0.0/8"},
      {"permit in ipv6-icmp from 2001:DB8::FFFF/112 to ::/0",
       "permit in 58 from 2001:db8::/112 to ::/0"},
      {"permit in ip from 192.0.2.77/26 to 1.2.3.4/32",
       "permit in ip from 192.0.2.64/26 to 1.2.3.4"},
      {"permit in sctp from any 9,1-4,5,3,20 to any", "permit in 132 from any 1-5,9,20 to any"},
      {std::string("permit in ip from any to any") + '\0', "permit in ip from any to any"},
  };
  for (const auto& [text, canonical] : cases) {
    const auto filter = parse_filter(text);
    ASSERT_TRUE(filter) << text << ": " << filter.error().message;
    EXPECT_EQ(to_string(*filter), canonical.empty() ? text : canonical);
  }
}

TEST(Filter, NamesEndsByTheirSide) {
  const Filter out =
      parse_filter("permit out 17 from 198.51.100.7 5000 to 192.0.2.10 4000").value();
  EXPECT_EQ(out.applies, (net::PerDirection<bool>{false, true}));
  EXPECT_EQ(out.access.prefix, net::Prefix::parse("192.0.2.10"));
  EXPECT_EQ(out.core.ports, (PortList{{5000, 5000}}));
}

TEST(Filter, ARefusalNamesTheWordAtFault) {
  constexpr Cause kBad = Cause::kBadFilter;
  constexpr Cause kRestricted = Cause::kRestrictedFilter;
  const std::vector<std::tuple<std::string, Cause, std::string>> cases{
      {"deny in ip from any to any", kRestricted, "'deny'"},
      {"permit in ip from assigned to any", kRestricted, "'assigned'"},
      {"permit in ip from !192.0.2.1 to any", kRestricted, "'!'"},
      {"permit in ip from any to ! any", kRestricted, "'!'"},
      {"permit in 6 from any to any 80 established", kRestricted, "'established'"},
      {"permit in 1 from any to any icmptypes 8", kRestricted, "'icmptypes'"},
      {"", kBad, "found the end"},
      {"allow in ip from any to any", kBad, "'allow'"},
      {"permit sideways ip from any to any", kBad, "'sideways'"},
      {"permit in 256 from any to any", kBad, "'256'"},
      {"permit in ip form any to any", kBad, "'form'"},
      {"permit in ip from 192.0.2.256 to any", kBad, "'192.0.2.256'"},
      {"permit in ip from 192.0.2.0/33 to any", kBad, "'33'"},
      {"permit in ip from ::/129 to any", kBad, "'129'"},

      {"permit in 17 from any 65536 to any", kBad, "'65536'"},
      {"permit in 17 from any 9-5 to any", kBad, "'9-5'"},
      {"permit in 17 from any 5,,6 to any", kBad, "','"},
      {"permit in 17 from any to any 5-", kBad, "found the end"},
      {"permit in 17 from any to any 80 443", kBad, "'443'"},
      {"permit in icmp from any 8 to any", kBad, "'8'"},
      {"permit in ip from any", kBad, "expected 'to'"},
      {"permit in ip from any to any \x1b[2J", kBad, "'\\x1b[2J'"},
      {std::string("permit in ip from 1.2.3.4") + '\0' + "x to any", kBad, "'1.2.3.4\\x00x'"},
  };
  for (const auto& [text, cause, word] : cases) {
    const auto filter = parse_filter(text);
    ASSERT_FALSE(filter) << text;
    EXPECT_EQ(filter.error().cause, cause) << text;
    EXPECT_THAT(filter.error().message, HasSubstr(word)) << text;
  }
}

TEST(Filter, APortListHasALimit) {
  std::string text = "permit in 17 from any to any 0";
  for (std::size_t item = 1; item < kMaxPortRanges; ++item) {
    text += "," + std::to_string(2 * item);
  }
  EXPECT_EQ(parse_filter(text).value().core.ports.size(), kMaxPortRanges);
  EXPECT_THAT(parse_filter(text + ",999").error().message, HasSubstr("at most 128 items"));
}

TEST(Filter, WhateverParsesSurvivesItsOwnText) {
  std::mt19937 random(1);
  const std::string model = "permit both 17 from 192.0.2.0/24 1,5-9 to 198.51.100.7 80";
  const std::string letters = "0123456789 ,-/.:!x";
  int parsed = 0;
  for (int round = 0; round < 20'000; ++round) {
    std::string text = model;
    text[random() % text.size()] = letters[random() % letters.size()];
    text.erase(random() % text.size(), random() % 2);
    if (const auto filter = parse_filter(text)) {
      ++parsed;
      ASSERT_EQ(parse_filter(to_string(*filter)).value(), *filter) << text;
    }
  }
  EXPECT_GT(parsed, 1000);
}

TEST(Filter, AssignedBecomesEachFittingAddress) {
  const Subscriber subscriber{net::Prefix::parse("192.0.2.10"),
                              net::Prefix::parse("2001:db8::/56")};
  const auto bound = [&](const std::string& text) {
    std::vector<std::string> texts;
    for (const Filter& filter :
         bind_assigned({parse_filter(text, Assigned::kAllowed).value()}, subscriber)) {
      texts.push_back(to_string(filter));
    }
    return texts;
  };
  EXPECT_THAT(bound("permit out ip from any to assigned"),
              testing::ElementsAre("permit out ip from any to 192.0.2.10",
                                   "permit out ip from any to 2001:db8::/56"));
  EXPECT_THAT(bound("permit in ip from assigned to 10.0.0.0/8"),
              testing::ElementsAre("permit in ip from 192.0.2.10 to 10.0.0.0/8"));
}

}  // namespace
}  // namespace rwgate::policy
