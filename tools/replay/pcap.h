// libpcap's files, with owners. Whatever goes wrong throws, and names the file.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

struct pcap;
struct pcap_dumper;

namespace rwgate::replay {

struct Frame {
  std::chrono::microseconds time;
  std::span<const std::uint8_t> octets;
  bool is_whole = true;
};

// Of pcap or pcapng, with Ethernet frames.
class PcapReader {
 public:
  explicit PcapReader(std::string path);

  std::optional<Frame> next();  // It is valid until the next call.

 private:
  std::string path_;
  std::unique_ptr<pcap, void (*)(pcap*)> file_;
  std::uint64_t count_ = 0;
};

class PcapWriter {
 public:
  explicit PcapWriter(std::string path);

  void write(const Frame& frame);
  void finish();

 private:
  std::string path_;
  std::unique_ptr<pcap, void (*)(pcap*)> format_;
  std::unique_ptr<pcap_dumper, void (*)(pcap_dumper*)> file_;
};

}  // namespace rwgate::replay
