"""Lists Crosswalk's permissions, and says in plain words what each allows."""

PERMISSIONS = {
    "Contacts": "read and change your contacts",
    "DeviceCapabilities": "read details of the device's hardware",
    "Fullscreen": "fill the whole screen",
    "Geolocation": "read this device's location",
    "Messaging": "read and send text messages, which may cost money",
    "Presentation": "show content on a second screen",
    "RawSockets": "open TCP and UDP connections",
    "ScreenOrientation": "lock the screen's orientation",
    "Vibration": "make the device vibrate",
}
# The common ones among the Android permissions that "xwalk_android_permissions" can add.
_ANDROID_PERMISSIONS = {
    "ACCESS_COARSE_LOCATION": "read this device's approximate location",
    "ACCESS_FINE_LOCATION": "read this device's location",
    "ACCESS_NETWORK_STATE": "see the state of network connections",
    "ACCESS_WIFI_STATE": "see the state of Wi-Fi connections",
    "BLUETOOTH": "connect to paired Bluetooth devices",
    "CAMERA": "use the camera",
    "INTERNET": "use the internet",
    "MODIFY_AUDIO_SETTINGS": "change audio settings, such as the volume",
    "READ_CONTACTS": "read your contacts",
    "READ_EXTERNAL_STORAGE": "read your files in shared storage",
    "RECORD_AUDIO": "record audio",
    "USE_FINGERPRINT": "ask you to confirm with your fingerprint",
    "VIBRATE": "make the device vibrate",
    "WAKE_LOCK": "keep the device awake",
    "WRITE_CONTACTS": "change your contacts",
    "WRITE_EXTERNAL_STORAGE": "read and write your files in shared storage",
}
_EXPLANATIONS = {name.lower(): text for name, text in (PERMISSIONS | _ANDROID_PERMISSIONS).items()}


def explain(name: str) -> str | None:
    """Return what the permission allows an app to do, or None if it is unknown. Case is ignored."""
    return _EXPLANATIONS.get(name.lower().removeprefix("android.permission."))
