#pragma once

#include <string>

#include "config/field.h"

namespace rwgate::test {

// Why `read` refuses the text. Empty if it does not.
std::string config_error_in(const std::string& text, const auto& read) {
  try {
    read(text);
    return "";
  } catch (const config::Error& error) {
    return error.what();
  }
}

}  // namespace rwgate::test
