#include "diameter/stack/workarounds.h"

#include <gtest/gtest.h>

#include "diameter/stack/redirect.h"

namespace rwgate::diameter::fd {
namespace {

TEST(FreeDiameter, AnotherVersionIsRefused) {
  EXPECT_NO_THROW(require_known_version("1.2.1"));
  EXPECT_NO_THROW(require_known_version("1.2.1-1234(abc)"));
  EXPECT_THROW(require_known_version("1.2.10"), std::runtime_error);
  EXPECT_THROW(require_known_version("1.5.0"), std::runtime_error);
}

TEST(FreeDiameter, AWorkaroundThatCannotTakeHoldIsAnError) {
  EXPECT_THROW(redirect_symbol("fd_not_called", nullptr), std::runtime_error);
}

}  // namespace
}  // namespace rwgate::diameter::fd
