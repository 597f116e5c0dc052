"""What a user does and sees in the QGIS desktop."""

from qgis import utils
from qgis.core import QgsApplication, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QEvent, QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QLineEdit


def entries(menu):
    return {action.text(): action for action in menu.actions()}


def choose(*path):
    """Trigger an entry of the plugin's menu."""
    action = entries(utils.iface.rasterMenu())["Hyperspectral Unmixing"]
    for text in path:
        action = entries(action.menu())[text]
    action.trigger()


def docks():
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    return utils.iface.mainWindow().findChildren(QDockWidget, "hsunmix")


def panel():
    (dock,) = docks()
    return dock.panel


def press(button):
    assert button.isVisible() and button.isEnabled(), f"{button.text()} cannot be pressed"
    button.click()


def layers():
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}


def start_afresh():
    QgsProject.instance().clear()
    choose("Unmixing Panel")


def load(path, name):
    layer = utils.iface.addRasterLayer(str(path), name)
    assert layer is not None and layer.isValid()
    utils.iface.zoomToActiveLayer()
    return layer


def is_idle():
    return not QgsApplication.taskManager().count() and not utils.iface.mapCanvas().isDrawing()


def dock_is_done():
    return panel().unmix.isVisible() and is_idle()


def click_pixel(layer, column, row):
    """Click the middle of a pixel with the mouse, whatever CRS the map is in."""
    canvas, box = utils.iface.mapCanvas(), layer.extent()
    x = box.xMinimum() + (column + 0.5) * layer.rasterUnitsPerPixelX()
    y = box.yMaximum() - (row + 0.5) * layer.rasterUnitsPerPixelY()
    point = canvas.mapSettings().layerToMapCoordinates(layer, QgsPointXY(x, y))
    place = canvas.getCoordinateTransform().transform(point)
    spot = QPoint(round(place.x()), round(place.y()))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=spot)


def rename(row, name):
    table = panel().table
    table.setCurrentCell(row, 0)
    table.editItem(table.item(row, 0))
    editor = table.findChildren(QLineEdit)[-1]
    editor.setText(name)
    QTest.keyClick(editor, Qt.Key.Key_Return)


def column_texts(column):
    table = panel().table
    return [table.item(row, column).text() for row in range(table.rowCount())]


def legend(layer):
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    items = utils.iface.layerTreeView().layerTreeModel().layerLegendNodes(node)
    return " ".join(str(item.data(Qt.ItemDataRole.DisplayRole)) for item in items)


def screenshot(folder, name, widget=None):
    (widget or utils.iface.mainWindow()).grab().save(str(folder / f"{name}.png"))


def moment():
    """A condition that lets redraws and other short timers pass."""
    ticks = iter(range(8))
    return lambda: next(ticks, None) is None and is_idle()
