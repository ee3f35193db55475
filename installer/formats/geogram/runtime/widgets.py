"""The widgets that the host draws, and the values that their properties take."""

_FLEX = "children mainAxisAlignment crossAxisAlignment spacing"
_PROPERTIES = {
    "Column": _FLEX,
    "Row": _FLEX,
    "Stack": "children alignment",
    "Wrap": "children spacing runSpacing",
    "ScrollView": "children direction",
    "Container": "child width height padding margin color borderRadius",
    "Padding": "child padding",
    "Center": "child",
    "Expanded": "child flex",
    "SizedBox": "child width height",
    "Text": "text style maxLines overflow",
    "Icon": "icon size color",
    "Image": "src width height fit",
    "Divider": "thickness color",
    "CircularProgress": "size color",
    "LinearProgress": "value color",
    "Card": "child elevation color",
    "Chip": "label avatar onDeleted",
    "Button": "text color disabled onPressed",
    "TextButton": "text onPressed",
    "IconButton": "icon tooltip onPressed",
    "TextField": "value hint obscureText maxLines onChanged",
    "Checkbox": "value label onChanged",
    "Switch": "value label onChanged",
    "Slider": "value min max onChanged",
    "DropdownButton": "value items onChanged",
    "RadioGroup": "value options onChanged",
    "ListView": "children itemCount onItemBuild",
    "GridView": "children crossAxisCount spacing",
    "ListTile": "title subtitle leading trailing onTap",
    "TabBar": "tabs selectedIndex onChanged",
    "BottomNavBar": "items selectedIndex onChanged",
    "AppBar": "title actions",
}
# These are the main ones. The host's documents do not say what becomes of any other.
WIDGETS = {name: ("id", "key", "visible", *own.split()) for name, own in _PROPERTIES.items()}

CHILD_PROPERTIES = ("child", "leading", "trailing")
CHILD_LIST_PROPERTIES = ("children", "actions")
HANDLER_PROPERTIES = ("onPressed", "onTap", "onLongPress", "onChanged", "onDeleted", "onItemBuild")
COLOUR_PATTERN = r"#([0-9A-Fa-f]{6}|[0-9A-Fa-f]{8})"
PROPERTY_CHOICES = {
    "mainAxisAlignment": ("start", "center", "end", "spaceBetween", "spaceAround", "spaceEvenly"),
    "crossAxisAlignment": ("start", "center", "end", "stretch"),
    "fontWeight": ("normal", "bold", *(f"w{weight}00" for weight in range(1, 10))),
}
