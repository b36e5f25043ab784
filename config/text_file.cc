#include "config/text_file.h"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <string_view>

namespace rwgate::config {
namespace {

constexpr std::size_t kLargestFile = std::size_t{16} << 20;

std::string read_octets(const std::string& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
  std::string octets;
  while (file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    constexpr std::size_t kChunk = 65536;
    const std::size_t size = octets.size();
    if (size > kLargestFile) {
      throw Error(fmt::format("{}: larger than the limit of {} MiB", path, kLargestFile >> 20));
    }
    octets.resize(size + kChunk);
    octets.resize(size + std::fread(&octets[size], 1, kChunk, file.get()));
  }
  if (!file || std::ferror(file.get()) != 0) {
    throw Error(fmt::format("{}: cannot read it: {}", path, std::strerror(errno)));
  }
  return octets;
}

// As in YAML: the first character is a byte-order mark or ASCII, so its zero octet tells.
const char* encoding_of(std::string_view octets) {
  if (octets.starts_with("\xff\xfe") || (octets.size() > 1 && octets[1] == '\0')) {
    return "UTF-16LE";
  }
  return octets.starts_with("\xfe\xff") || octets.starts_with('\0') ? "UTF-16BE" : "UTF-8";
}

std::string to_utf8(const std::string& path, std::string octets) {
  const char* const encoding = encoding_of(octets);
  iconv_t opened = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(opened) == -1) {
    throw Error(
        fmt::format("{}: this host cannot read {}; save the file as UTF-8", path, encoding));
  }
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
  std::string text(octets.size() * 2, '\0');
  char* input = octets.data();
  char* output = text.data();
  std::size_t input_left = octets.size();
  std::size_t output_left = text.size();
  iconv(converter.get(), &input, &input_left, &output, &output_left);
  text.resize(text.size() - output_left);
  if (const std::size_t nul = text.find('\0'); input_left != 0 || nul != std::string::npos) {
    const auto line = std::ranges::count(text.substr(0, nul), '\n') + 1;
    throw Error(
        fmt::format("{}:{}: this is not {} text; save the file as UTF-8", path, line, encoding));
  }
  return text;
}

}  // namespace

std::string read_text_file(const std::string& path) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  const std::string given = to_utf8(path, read_octets(path));
  std::string text;
  text.reserve(given.size());
  for (std::size_t index = given.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0;
       index < given.size(); ++index) {
    if (given[index] != '\r') {
      text += given[index];
    } else if (given[index + 1] != '\n') {
      text += '\n';
    }
  }
  return text;
}

}  // namespace rwgate::config
