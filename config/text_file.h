// Reads a file that a person wrote, as any editor may have saved it.
#pragma once

#include <stdexcept>
#include <string>

namespace rwgate::config {

// Its message is complete: file, line, key and what was expected, as far as each is known.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// UTF-8 without a byte-order mark and with LF line ends, from UTF-8 or UTF-16 with any line ends.
std::string read_text_file(const std::string& path);

}  // namespace rwgate::config
