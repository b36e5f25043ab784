// Finds the server name in a TLS ClientHello (RFC 8446, RFC 6066).
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace rwgate::dataplane {

// As TLS writes one: big-endian, of any width.
std::size_t number_in(std::string_view octets);

// `body` follows the handshake header. The name is empty if there is none. There is no result if
// the message is broken or has two names, since a server might read either.
std::optional<std::string_view> server_name_of(std::string_view body);

}  // namespace rwgate::dataplane
