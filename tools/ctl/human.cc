#include "tools/ctl/human.h"

#include <fmt/core.h>

#include <array>

#include "net/text.h"

namespace rwgate::ctl {

std::string ascii(const Json& value) {
  return value.dump(-1, ' ', true);
}

std::string cell(const Json& value) {
  if (value.is_array()) {
    std::string text;
    for (const Json& item : value) {
      text.append(text.empty() ? "" : ",").append(cell(item));
    }
    return text.empty() ? "-" : text;
  }
  if (value.is_null()) {
    return "-";
  }
  return value.is_string() ? value.get<std::string>() : value.dump();
}

std::string printed(const Json& value) {
  return net::printable(cell(value));
}

std::string session_id(const Json& holder, const char* key) {
  return printed(holder.contains("escaped_id") ? holder["escaped_id"] : holder.at(key));
}

std::string scaled(double value, std::string_view unit) {
  constexpr std::array kPrefixes{"", "k", "M", "G", "T", "P", "E"};
  std::size_t prefix = 0;
  for (; value >= 999.5 && prefix + 1 < kPrefixes.size(); value /= 1000) {
    ++prefix;
  }
  return fmt::format("{:.3g}{}{}", value, kPrefixes.at(prefix), unit);
}

std::string rate(const Json& bits_per_second) {
  return bits_per_second.is_null() ? "-" : scaled(bits_per_second.get<double>(), "bit/s");
}

std::string duration(const Json& milliseconds) {
  if (milliseconds.is_null()) {
    return "never";
  }
  const auto seconds = std::max<std::int64_t>(milliseconds.get<std::int64_t>() / 1000, 0);
  if (seconds < 3600) {
    return seconds < 60 ? fmt::format("{}s", seconds)
                        : fmt::format("{}min {}s", seconds / 60, seconds % 60);
  }
  return fmt::format("{}h {}min", seconds / 3600, seconds / 60 % 60);
}

std::string treatment(const Json& flow) {
  std::string text = "gate " + cell(flow.at("gate"));
  for (const auto& [key, name] :
       {std::pair{"peak", "peak"}, {"committed", "committed"}, {"cap", "session cap"}}) {
    if (!flow.at(key).is_null()) {
      text += fmt::format(", {} {}", name, rate(flow[key]));
    }
  }
  return flow.at("dscp").is_null() ? text : text + ", DSCP " + cell(flow["dscp"]);
}

std::string rank_and_mode(const Json& rule) {
  const Json& precedence = rule.at("precedence");
  const Json& mode = rule.at("firewall_mode");
  return (precedence.is_null() ? "" : ", precedence " + cell(precedence)) +
         (mode < 2 ? "" : ", firewall mode " + cell(mode));
}

std::uint64_t sum_of(const Json& counts) {
  std::uint64_t sum = 0;
  for (const Json& count : counts) {
    sum += count.get<std::uint64_t>();
  }
  return sum;
}

}  // namespace rwgate::ctl
