#include "tools/replay/pcap.h"

#include <fmt/core.h>
#include <pcap/pcap.h>

#include <array>
#include <stdexcept>

#include "os/descriptor.h"

namespace rwgate::replay {

PcapReader::PcapReader(std::string path) : path_(std::move(path)), file_(nullptr, pcap_close) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  file_.reset(pcap_open_offline(path_.c_str(), error.data()));
  if (!file_) {
    // Only some of libpcap's messages name the file.
    const std::string_view why(error.data());
    throw std::runtime_error(why.starts_with(path_ + ": ")
                                 ? fmt::format("cannot read {}", why)
                                 : fmt::format("cannot read {} as pcap or pcapng: {}", path_, why));
  }
  if (const int link = pcap_datalink(file_.get()); link != DLT_EN10MB) {
    throw std::runtime_error(
        fmt::format("{} holds {} frames, not Ethernet; capture on one interface", path_,
                    pcap_datalink_val_to_description_or_dlt(link)));
  }
}

std::optional<Frame> PcapReader::next() {
  pcap_pkthdr* header = nullptr;
  const u_char* octets = nullptr;
  const int result = pcap_next_ex(file_.get(), &header, &octets);
  if (result == PCAP_ERROR_BREAK) {
    return std::nullopt;
  }
  if (result != 1) {
    throw std::runtime_error(
        fmt::format("cannot read frame {} of {}: {}", count_ + 1, path_, pcap_geterr(file_.get())));
  }
  ++count_;
  return Frame{std::chrono::seconds(static_cast<std::uint32_t>(header->ts.tv_sec)) +
                   std::chrono::microseconds(header->ts.tv_usec),
               {octets, header->caplen},
               header->caplen >= header->len};
}

PcapWriter::PcapWriter(std::string path)
    : path_(std::move(path)),
      format_(pcap_open_dead(DLT_EN10MB, 65535), pcap_close),
      file_(pcap_dump_open(format_.get(), path_.c_str()), pcap_dump_close) {
  if (!file_) {
    throw std::runtime_error(fmt::format("cannot write {}", pcap_geterr(format_.get())));
  }
}

void PcapWriter::write(const Frame& frame) {
  const auto size = static_cast<bpf_u_int32>(frame.octets.size());
  const pcap_pkthdr header{
      {frame.time.count() / 1'000'000, frame.time.count() % 1'000'000}, size, size};
  pcap_dump(reinterpret_cast<u_char*>(file_.get()), &header, frame.octets.data());
}

void PcapWriter::finish() {
  const bool has_failed =
      pcap_dump_flush(file_.get()) != 0 || std::ferror(pcap_dump_file(file_.get())) != 0;
  os::checked(has_failed ? -1 : 0, "cannot write " + path_);
}

}  // namespace rwgate::replay
