#include "dataplane/firewall/client_hello.h"

#include <cstddef>
#include <cstdint>

namespace rwgate::dataplane {
namespace {

// Past the end it yields nothing, and remembers that.
class Cursor {
 public:
  explicit Cursor(std::string_view octets) : rest_(octets) {}

  std::string_view take(std::size_t size) {
    is_broken_ |= size > rest_.size();
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::size_t number(std::size_t width) { return number_in(take(width)); }
  std::string_view vector(std::size_t length_width) { return take(number(length_width)); }

  [[nodiscard]] bool has_more() const { return !rest_.empty(); }
  [[nodiscard]] bool is_at_end() const { return rest_.empty() && !is_broken_; }

 private:
  std::string_view rest_;
  bool is_broken_ = false;
};

std::optional<std::string_view> only_name_in(std::string_view extension) {
  constexpr std::size_t kHostName = 0;
  Cursor outer(extension);
  Cursor list(outer.vector(2));
  const std::size_t type = list.number(1);
  const std::string_view name = list.vector(2);
  return type == kHostName && !name.empty() && list.is_at_end() && outer.is_at_end()
             ? std::optional(name)
             : std::nullopt;
}

}  // namespace

std::size_t number_in(std::string_view octets) {
  std::size_t value = 0;
  for (const char octet : octets) {
    value = value << 8 | static_cast<std::uint8_t>(octet);
  }
  return value;
}

std::optional<std::string_view> server_name_of(std::string_view body) {
  constexpr std::size_t kVersionAndRandom = 2 + 32;
  constexpr std::size_t kServerName = 0;
  Cursor hello(body);
  hello.take(kVersionAndRandom);
  hello.vector(1);  // The session id.
  hello.vector(2);  // Cipher suites.
  hello.vector(1);  // Compression methods.
  Cursor extensions(hello.has_more() ? hello.vector(2) : "");
  std::optional<std::string_view> name = "";
  while (name && extensions.has_more()) {
    const std::size_t type = extensions.number(2);
    const std::string_view data = extensions.vector(2);
    if (type == kServerName) {
      name = name->empty() ? only_name_in(data) : std::nullopt;
    }
  }
  return hello.is_at_end() && extensions.is_at_end() ? name : std::nullopt;
}

}  // namespace rwgate::dataplane
