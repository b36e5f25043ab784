#include <gmock/gmock.h>

#include <cstdio>
#include <fstream>

#include "config/quantities.h"

namespace rwgate::config {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

Field field(const std::string& text) {
  return Field::from_text(text, "f");
}

TEST(Quantities, AreReadAsPeopleWriteThem) {
  EXPECT_EQ(rate(field("64kbit")).bits_per_second, 64'000);
  EXPECT_EQ(rate(field("1.5 Gbit/s")).bits_per_second, 1'500'000'000);
  EXPECT_EQ(rate(field("2MB/s")).bits_per_second, 16'000'000);
  EXPECT_EQ(rate(field("0")).bits_per_second, 0);
  EXPECT_EQ(size(field("64KiB")).count, 65'536);
  EXPECT_EQ(size(field("3000")).count, 3'000);
  EXPECT_EQ(duration(field("0.25s")).count(), 250);
  EXPECT_EQ(duration(field("2min")).count(), 120'000);
  EXPECT_EQ(dscp(field("AF23")), net::Dscp{22});
  EXPECT_EQ(dscp(field("cs6")), net::Dscp{48});
}

TEST(Quantities, WhatIsAmbiguousOrOutOfRangeIsRefused) {
  for (const char* text : {"20", "20M", "20Mb", "1,5Mbit", "-1kbit", "0.5bit", "1.2.3kbit",
                           "99999999999999999999bit", "Mbit"}) {
    EXPECT_THROW(rate(field(text)), Error) << text;
  }
  EXPECT_THROW(size(field("4GiB")), Error);
  EXPECT_THROW(duration(field("5")), Error);
  EXPECT_THROW(whole_seconds(field("1500ms"), {}), Error);
  EXPECT_THROW(dscp(field("af44")), Error);
}

std::string read_back(const std::string& octets) {
  const std::string path = testing::TempDir() + "rwgate-text-" + std::to_string(getpid());
  const std::unique_ptr<const char, int (*)(const char*)> remover(path.c_str(), std::remove);
  std::ofstream(path, std::ios::binary) << octets;
  return read_text_file(path);
}

TEST(TextFile, EveryEditorsFormReadsTheSame) {
  using namespace std::string_literals;
  for (const std::string& octets :
       {"x\n\xc3\xa9\n"s, "\xef\xbb\xbfx\r\n\xc3\xa9\r\n"s, "x\r\xc3\xa9\r"s,
        "\xff\xfex\0\r\0\n\0\xe9\0\n\0"s, "\0x\0\n\0\xe9\0\n"s}) {
    EXPECT_EQ(read_back(octets), "x\n\xc3\xa9\n");
  }
}

TEST(TextFile, WhatCannotBeReadNamesItsCause) {
  EXPECT_THAT([] { read_back("x\n\xe9\n"); },
              ThrowsMessage<Error>(HasSubstr(":2: this is not UTF-8")));
  EXPECT_THAT([] { read_text_file("/"); }, ThrowsMessage<Error>(HasSubstr("Is a directory")));
  EXPECT_THAT([] { read_text_file("/dev/zero"); }, ThrowsMessage<Error>(HasSubstr("larger than")));
}

}  // namespace
}  // namespace rwgate::config
