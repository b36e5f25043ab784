#include "diameter/dictionary.h"
#include "rw/dictionary.h"

#include <gmock/gmock.h>

#include <map>

namespace rwgate::rw {
namespace {

TEST(Dictionary, HoldsEveryAvpOfClause73) {
  const std::map<std::uint32_t, std::vector<std::uint32_t>> tables{
      {11502, {1001, 1002, 1010, 1011, 1012, 1013, 1014, 1015, 1016, 1017, 1018, 1019, 1020}},
      {13019, {301, 302, 313, 450, 451, 452, 453, 454, 455, 457, 458}},
      {10415,
       {5,    6,    15,   18,   21,   500,  501,  502,  503,  505,  506,  507,  509,  510,  511,
        512,  515,  516,  518,  1000, 1001, 1002, 1003, 1004, 1005, 1006, 1007, 1010, 1011, 1012,
        1013, 1014, 1016, 1018, 1019, 1020, 1021, 1022, 1023, 1024, 1025, 1026, 1027, 1028, 1031}},
      {0, {8, 30, 97, 415, 416, 432, 439, 443, 458}},
  };
  for (const auto& [vendor, codes] : tables) {
    for (const std::uint32_t code : codes) {
      EXPECT_NE(diameter::find_avp({code, vendor}), nullptr) << code << " of " << vendor;
    }
  }
  EXPECT_EQ(diameter::name_of({1010, 11502}), "PI-Request-Type");
  EXPECT_EQ(diameter::name_of({1010, 10415}), "Precedence");
}

TEST(Dictionary, EveryGrammarNamesOnlyKnownAvpsAndFitsTheChecker) {
  std::vector<diameter::Grammar> grammars;
  for (const std::uint32_t code : {258, 272, 274, 315}) {
    const diameter::CommandDefinition* const command =
        diameter::find_command(diameter::kRwApplication, static_cast<diameter::Command>(code));
    ASSERT_NE(command, nullptr);
    grammars.insert(grammars.end(), {command->request, command->answer});
  }
  for (const auto avps : {diameter::kBaseDictionary.avps, kApplication.dictionary.avps}) {
    for (const diameter::AvpDefinition& definition : avps) {
      EXPECT_EQ(kApplication.dictionary.find_avp(definition.id), &definition)
          << definition.name << " shares its id";
      grammars.push_back(definition.members);
    }
  }
  for (const diameter::Grammar& grammar : grammars) {
    EXPECT_LE(grammar.size(), 64);
    for (const diameter::Member& member : grammar) {
      EXPECT_NE(kApplication.dictionary.find_avp(member.id), nullptr) << member.id.code;
    }
  }
}

}  // namespace
}  // namespace rwgate::rw
