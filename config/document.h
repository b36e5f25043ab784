// YAML syntax, with errors that point at their cause.
#pragma once

#include <yaml-cpp/yaml.h>

#include <string>

namespace rwgate::config {

// Throws a config::Error that names `file` and the line.
YAML::Node parse_document(const std::string& text, const std::string& file);

}  // namespace rwgate::config
