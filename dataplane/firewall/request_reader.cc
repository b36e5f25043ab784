#include "dataplane/firewall/request_reader.h"

#include <algorithm>
#include <charconv>
#include <utility>

#include "dataplane/firewall/client_hello.h"
#include "net/text.h"

namespace rwgate::dataplane {
namespace {

constexpr std::size_t kLongestLine = 16384;
constexpr std::size_t kLongestHello = 32768;
constexpr std::uint64_t kLongestBody = std::uint64_t{1} << 60;

constexpr char kHandshakeRecord = 22;
constexpr char kClientHello = 1;
constexpr std::size_t kRecordHeader = 5;
constexpr std::size_t kHandshakeHeader = 4;

// With its header. Until that is complete, the size of the header alone.
std::size_t record_size(std::string_view start) {
  return kRecordHeader + (start.size() < kRecordHeader ? 0 : number_in(start.substr(3, 2)));
}

std::size_t handshake_size(std::string_view start) {
  return kHandshakeHeader + (start.size() < kHandshakeHeader ? 0 : number_in(start.substr(1, 3)));
}

bool is_token(std::string_view text) {
  return std::ranges::all_of(text, [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("!#$%&'*+-.^_`|~").find(letter) != std::string_view::npos;
  });
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

// What comes before `separator`. `text` is left with what follows it.
std::string_view cut(std::string_view& text, std::string_view separator) {
  const std::string_view before = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(before.size() + separator.size(), text.size()));
  return before;
}

bool permit_authority(std::string_view authority, const HostPatterns& hosts) {
  const std::size_t name_end =
      authority.starts_with('[') ? authority.find(']') + 1 : authority.find(':');
  const std::string_view name = authority.substr(0, name_end);
  const std::string_view port = authority.substr(name.size());
  return (port.empty() || (port[0] == ':' && net::parse_decimal(port.substr(1), 65535))) &&
         hosts.permit(name);
}

}  // namespace

RequestReader::Progress RequestReader::read(std::string_view octets, const HostPatterns& hosts) {
  if (state_ == State::kStart) {
    state_ = octets[0] == kHandshakeRecord ? State::kRecord : State::kRequestLine;
  }
  if (state_ == State::kFrameOrRequest) {
    if (unit_.empty()) {
      unit_ = octets[0];
      return {1};
    }
    // A client's frames are masked, which sets a bit that no request has in its second octet.
    const bool is_frame = (octets[0] & 0x80) != 0 && unit_[0] != '\r' && unit_[0] != '\n';
    state_ = is_frame ? State::kOpaque : State::kRequestLine;
  }
  std::size_t size = 1;
  if (state_ == State::kRecord) {
    size = read_record(octets, hosts);
  } else if (state_ != State::kOpaque) {
    size = read_line(octets, hosts);
  }
  if (is_done() || has_refused()) {
    std::string().swap(unit_);
    std::string().swap(hello_);
  }
  return {size, std::exchange(skip_, 0)};
}

std::size_t RequestReader::read_line(std::string_view octets, const HostPatterns& hosts) {
  constexpr std::size_t kLongestMethod = 24;
  const std::size_t size = std::min(octets.find('\n'), octets.size() - 1) + 1;
  unit_ += octets.substr(0, size);
  const std::size_t method_size = std::min(unit_.find_first_of(" \r"), unit_.size());
  // Another protocol shows in its first octets, and need not be let through to the end of a line.
  const bool is_foreign =
      state_ == State::kRequestLine &&
      (method_size > kLongestMethod || !is_token(std::string_view(unit_).substr(0, method_size)));
  if (is_foreign || unit_.size() > kLongestLine) {
    state_ = State::kRefused;
  } else if (unit_.back() == '\n') {
    const std::string line = std::exchange(unit_, {});
    const std::size_t end = line.find_first_of(std::string_view("\r\n\0", 3));
    state_ = end + 2 == line.size() && line[end] == '\r'
                 ? after_line(std::string_view(line).substr(0, end), hosts)
                 : State::kRefused;
  }
  return size;
}

RequestReader::State RequestReader::after_line(std::string_view line, const HostPatterns& hosts) {
  switch (state_) {
    case State::kRequestLine:
      return line.empty() ? state_ : after_request_line(line, hosts);
    case State::kHeaders:
      if (line.empty()) {
        return after_headers(hosts);
      }
      return take_header(line, hosts) ? state_ : State::kRefused;
    case State::kChunkSize:
      return after_chunk_size(line);
    case State::kChunkEnd:
      return line.empty() ? State::kChunkSize : State::kRefused;
    default:
      return line.empty() ? State::kRequestLine : State::kTrailers;
  }
}

RequestReader::State RequestReader::after_request_line(std::string_view line,
                                                       const HostPatterns& hosts) {
  const std::string_view method = cut(line, " ");
  std::string_view target = cut(line, " ");
  if (method.empty() || target.empty() || (line != "HTTP/1.1" && line != "HTTP/1.0")) {
    return State::kRefused;
  }
  request_ = {.is_connect = net::equal_ignoring_case(method, "CONNECT"),
              .knows_chunks = line == "HTTP/1.1"};
  // A target that names a host overrides the Host header, so both must be permitted.
  if (!request_.is_connect) {
    if (target.starts_with('/') || target == "*") {
      return State::kHeaders;
    }
    if (!is_token(cut(target, "://"))) {
      return State::kRefused;
    }
    target = target.substr(0, target.find_first_of("/?"));
  }
  return !target.empty() && permit_authority(target, hosts) ? State::kHeaders : State::kRefused;
}

bool RequestReader::take_header(std::string_view line, const HostPatterns& hosts) {
  const bool has_colon = line.find(':') != std::string_view::npos;
  const std::string_view name = cut(line, ":");
  const std::string_view value = trimmed(line);
  const auto is = [&](std::string_view known) { return net::equal_ignoring_case(name, known); };
  if (is("host")) {
    return !std::exchange(request_.has_host, true) && permit_authority(value, hosts);
  }
  if (is("content-length")) {
    return !std::exchange(request_.length, net::parse_decimal(value, kLongestBody)) &&
           request_.length;
  }
  if (is("transfer-encoding")) {
    return request_.knows_chunks && !std::exchange(request_.is_chunked, true) &&
           net::equal_ignoring_case(value, "chunked");
  }
  request_.wants_websocket |= is("upgrade") && net::equal_ignoring_case(value, "websocket");
  return has_colon && !name.empty() && is_token(name);
}

RequestReader::State RequestReader::after_headers(const HostPatterns& hosts) {
  const bool has_body = request_.is_chunked || request_.length > 0;
  if ((!request_.has_host && !request_.is_connect && !hosts.permit("")) ||
      (request_.is_chunked && request_.length) || (request_.is_connect && has_body)) {
    return State::kRefused;
  }
  skip_ = request_.length.value_or(0);
  if (request_.is_chunked) {
    return State::kChunkSize;
  }
  if (request_.is_connect) {
    return State::kStart;  // What goes through the tunnel is inspected in its turn.
  }
  return request_.wants_websocket ? State::kFrameOrRequest : State::kRequestLine;
}

RequestReader::State RequestReader::after_chunk_size(std::string_view line) {
  const std::string_view digits = cut(line, ";");
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), skip_, 16);
  if (error != std::errc() || end != digits.end() || skip_ > kLongestBody) {
    return State::kRefused;
  }
  return skip_ == 0 ? State::kTrailers : State::kChunkEnd;
}

std::size_t RequestReader::read_record(std::string_view octets, const HostPatterns& hosts) {
  const std::size_t size = std::min(octets.size(), record_size(unit_) - unit_.size());
  unit_ += octets.substr(0, size);
  const std::size_t wanted = record_size(unit_);
  const bool is_empty = unit_.size() == kRecordHeader && wanted == kRecordHeader;
  if (unit_[0] != kHandshakeRecord || hello_.size() + wanted > kLongestHello || is_empty) {
    state_ = State::kRefused;
  } else if (unit_.size() == wanted) {
    hello_.append(std::exchange(unit_, {}), kRecordHeader);
    state_ = after_record(hosts);
  }
  return size;
}

RequestReader::State RequestReader::after_record(const HostPatterns& hosts) const {
  const std::string_view hello = hello_;
  if (hello[0] != kClientHello) {
    return State::kRefused;
  }
  const std::size_t wanted = handshake_size(hello);
  if (hello.size() < wanted) {
    return State::kRecord;
  }
  const auto name =
      hello.size() == wanted ? server_name_of(hello.substr(kHandshakeHeader)) : std::nullopt;
  return name && hosts.permit(*name) ? State::kOpaque : State::kRefused;
}

}  // namespace rwgate::dataplane
