import pydicom
import pytest

from inbore.core.errors import InputError
from inbore.core.progress import silent
from inbore.images.conversion import convert, find_series
from inbore.images.dicom import read_header
from inbore.images.dicom_volume import read_dicom_volume
from inbore.images.volume import read_volume
from tests.images.exports import AXES, brightest_mm, marked, write_series


@pytest.mark.parametrize("kind", ["mosaic", "enhanced", "slices"])
@pytest.mark.parametrize("axes", AXES)
def test_no_way_of_scanning_swaps_the_sides(tmp_path, kind, axes):
    truth = marked(axes)
    paths = write_series(tmp_path / "in", 3, 1, kind, truth)
    volume = read_dicom_volume([read_header(path) for path in reversed(paths)])
    (converted,) = convert(find_series(paths, silent)[0], tmp_path / "out")
    for found in (volume, read_volume(converted.path)):
        assert brightest_mm(found) == pytest.approx(brightest_mm(truth), abs=0.01)


@pytest.mark.parametrize("kind", ["mosaic", "enhanced", "slices"])
def test_a_header_is_given_only_when_its_file_is_whole(tmp_path, kind):
    path = write_series(tmp_path, 7, 3, kind)[-1]
    header, content = read_header(path), path.read_bytes()
    assert (header.kind, header.series_number, header.volume, header.slices_in_volume) == ("bold", 7, 3, 9)
    assert (header.tr_s, header.echo_s) == (2.0, 0.03) and "SIMULATED" not in repr(header).upper()
    for length in (0, 140, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        assert read_header(path) is None


def test_a_volume_with_a_slice_missing_is_refused(tmp_path):
    paths = write_series(tmp_path, 3, 1, "slices")
    with pytest.raises(InputError, match="no even stack"):
        read_dicom_volume([read_header(path) for path in paths[:4] + paths[5:]])


def test_a_mosaic_without_the_order_of_its_slices_is_refused(tmp_path):
    paths = write_series(tmp_path / "in", 3, 1, volume=marked("sagittal from the left"))
    dataset = pydicom.dcmread(paths[0])
    del dataset[0x00291010]
    dataset.save_as(paths[0])
    with pytest.raises(InputError, match="private header"):
        read_dicom_volume([read_header(paths[0])])
    with pytest.raises(InputError, match="private header"):
        convert(find_series(paths, silent)[0], tmp_path / "out")
