// Reads what a TCP client sends, in pieces of any size, and checks each host that it names.
//
// It follows HTTP/1 through every request of a connection (RFC 9112), and TLS to the end of the
// ClientHello. Whatever a server might read differently than we do is refused.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/firewall/host_patterns.h"

namespace rwgate::dataplane {

class RequestReader {
 public:
  struct Progress {
    std::size_t read = 0;    // Of the given octets. At least one.
    std::uint64_t skip = 0;  // After those, a body that needs no look.
  };

  // Only while neither of the next two holds.
  Progress read(std::string_view octets, const HostPatterns& hosts);

  [[nodiscard]] bool has_refused() const { return state_ == State::kRefused; }
  [[nodiscard]] bool is_done() const { return state_ == State::kOpaque; }
  // Not in the middle of a request's head.
  [[nodiscard]] bool may_end() const {
    return !has_refused() && state_ != State::kHeaders &&
           (state_ != State::kRequestLine || unit_.empty());
  }
  [[nodiscard]] std::size_t memory() const { return unit_.size() + hello_.size(); }

 private:
  enum class State : std::uint8_t {
    kStart,
    kRequestLine,
    kHeaders,
    kChunkSize,
    kChunkEnd,
    kTrailers,
    kFrameOrRequest,  // After asking for a WebSocket, which the server may have refused.
    kRecord,
    kOpaque,
    kRefused,
  };

  struct Request {
    std::optional<std::uint64_t> length;
    bool has_host = false;
    bool is_chunked = false;
    bool is_connect = false;
    bool knows_chunks = false;
    bool wants_websocket = false;
  };

  std::size_t read_line(std::string_view octets, const HostPatterns& hosts);
  State after_line(std::string_view line, const HostPatterns& hosts);
  State after_request_line(std::string_view line, const HostPatterns& hosts);
  bool take_header(std::string_view line, const HostPatterns& hosts);
  State after_headers(const HostPatterns& hosts);
  State after_chunk_size(std::string_view line);
  std::size_t read_record(std::string_view octets, const HostPatterns& hosts);
  [[nodiscard]] State after_record(const HostPatterns& hosts) const;

  State state_ = State::kStart;
  Request request_;
  std::uint64_t skip_ = 0;
  std::string unit_;   // The line or record so far.
  std::string hello_;  // It may span records.
};

}  // namespace rwgate::dataplane
