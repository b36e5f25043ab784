#include "dataplane/io/offload.h"

#include <gmock/gmock.h>

#include <numeric>

#include "tests/support/frames.h"

namespace rwgate::test {
namespace {

using dataplane::OffloadHeader;
using testing::ElementsAre;

std::vector<Octets> restore(Octets packet, const OffloadHeader& offload,
                            std::optional<dataplane::VlanTag> tag = {}) {
  std::vector<Octets> frames;
  for (dataplane::FrameRestorer restorer(packet, offload, tag); !restorer.done();) {
    Octets room(2000);
    room.resize(restorer.next(room));
    frames.push_back(room);
  }
  return frames;
}

Octets pseudo_header(const Ip& ip, std::size_t length) {
  return join({address(ip.source), address(ip.destination), be16(ip.protocol), be16(length)});
}

Octets counting(std::size_t size, std::size_t from = 0) {
  Octets octets(size);
  std::iota(octets.begin(), octets.end(), static_cast<std::uint8_t>(from));
  return octets;
}

TEST(Offload, PutsATagBackWithItsOwnType) {
  const Octets inner{0x81, 0, 0, 7};
  EXPECT_THAT(restore(frame({kS, kR}, udp(1, 2), inner), {}, {{0x88a8, 0xa064}}),
              ElementsAre(frame({kS, kR}, udp(1, 2), join({{0x88, 0xa8, 0xa0, 0x64}, inner}))));
}

TEST(Offload, FinishesAChecksum) {
  const Ip ip{kS, kR};
  Octets partial = udp(1, 2, counting(33));
  std::ranges::copy(be16(checksum(pseudo_header(ip, partial.size())) ^ 0xffff), &partial[6]);
  EXPECT_THAT(restore(frame(ip, partial), {.flags = 1, .checksum_start = 34, .checksum_offset = 6}),
              ElementsAre(frame(ip, with_checksum(ip, udp(1, 2, counting(33))))));
}

TEST(Offload, FinishesAnSctpChecksum) {
  // RFC 3720 gives the CRC of 32 zeros.
  const Octets expected = join({Octets(8), {0xaa, 0x36, 0x91, 0x8a}, Octets(20)});
  EXPECT_THAT(restore(frame({kS, kR, 132}, Octets(32)),
                      {.flags = 1, .checksum_start = 34, .checksum_offset = 8}),
              ElementsAre(frame({kS, kR, 132}, expected)));
}

TEST(Offload, CutsTcpIntoTheSegmentsThatANicWouldSend) {
  for (Ip ip : {Ip{kS, kR, 6}, Ip{kS6, kR6, 6}}) {
    const auto segment = [](std::uint32_t offset, std::size_t size, std::uint8_t flags) {
      Octets octets = tcp(1, 2, counting(size, offset));
      std::ranges::copy(be32(1000 + offset), &octets[4]);
      octets[13] = flags;
      return octets;
    };
    const auto frames =
        restore(frame(ip, segment(0, 2501, 0x99)), {.segmentation = 1, .segment_size = 1000});
    std::vector<Octets> expected;
    for (const Octets& part :
         {segment(0, 1000, 0x90), segment(1000, 1000, 0x10), segment(2000, 501, 0x19)}) {
      expected.push_back(frame(ip, with_checksum(ip, part)));
      ++ip.id;
    }
    EXPECT_EQ(frames, expected);
  }
}

TEST(Offload, CutsUdpIntoDatagrams) {
  const Ip ip{kS6, kR6};
  EXPECT_THAT(
      restore(frame(ip, udp(1, 2, counting(1500))), {.segmentation = 5, .segment_size = 1200}),
      ElementsAre(frame(ip, with_checksum(ip, udp(1, 2, counting(1200)))),
                  frame(ip, with_checksum(ip, udp(1, 2, counting(300, 1200))))));
}

TEST(Offload, GivesUpOnWhatItCanNeitherCutNorHold) {
  EXPECT_THAT(restore(frame({kS, kR, 47}, Octets(5000)), {.segmentation = 1, .segment_size = 1000}),
              ElementsAre(Octets{}));
}

}  // namespace
}  // namespace rwgate::test
