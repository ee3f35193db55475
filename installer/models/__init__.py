"""The value types that the steps share: sources, URLs, versions, file trees and candidates."""
