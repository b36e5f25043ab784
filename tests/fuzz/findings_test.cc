// What the fuzz targets have found.

#include <gtest/gtest.h>

#include "agent/control/json.h"

namespace rwgate::agent {
namespace {

TEST(Findings, ARequestsNumberIsTakenOnlyIfItFits) {
  EXPECT_EQ(whole_number<std::uint64_t>(Json::parse("18446744073709551615")), UINT64_MAX);
  EXPECT_EQ(whole_number<std::uint8_t>(Json::parse("0")), 0);
  EXPECT_EQ(whole_number<std::uint8_t>(Json::parse("255")), 255);
  EXPECT_THROW(whole_number<std::uint8_t>(Json::parse("256")), std::invalid_argument);
  for (const char* text : {"1777777777777777777777777777777777", "-1", "1.5", "true", "\"1\""}) {
    EXPECT_THROW(whole_number<std::uint64_t>(Json::parse(text)), std::invalid_argument) << text;
  }
}

}  // namespace
}  // namespace rwgate::agent
