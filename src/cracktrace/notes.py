"""Warnings that travel with a result, in English and Japanese."""

from dataclasses import dataclass, field

from cracktrace.language import translated

WORDED = ("used", "other", "reason")  # values that are phrases themselves

TEXTS = {
    "pixels": (
        "No scale was given, so lengths and widths are in pixels.",
        "縮尺が与えられていないため、長さと幅の単位はピクセルです。",
    ),
    "blurred": (
        "The photo is blurred (edges spread over about {blur} px). Fine cracks may be missed.",
        "写真がぼけています（エッジの広がり約 {blur} px）。細いひび割れを見落とすおそれがあります。",
    ),
    "dark": (
        "The photo is dark (typical value {level} of 255). Widths are less certain.",
        "写真が暗すぎます（代表輝度 {level}/255）。幅の精度が下がります。",
    ),
    "bright": (
        "The wall is overexposed, so fine cracks read too narrow or vanish.",
        "白飛びしているため、細いひび割れは過小評価されるか消えます。",
    ),
    "coarse": (
        "The photo is too coarse or noisy to show cracks under about {narrowest} mm.",
        "解像度またはノイズのため、約 {narrowest} mm 未満のひび割れは写りません。",
    ),
    "coarse_but_moved": (
        "By darkness alone, the photo shows no crack under about {narrowest} mm. Finer ones rest on motion.",
        "暗さだけでは約 {narrowest} mm 未満のひび割れは写りません。より細いものは変位から求めています。",
    ),
    "loose_fit": (
        "The grid fits only to {error} mm. Check the picture of the fit and the cell sizes.",
        "グリッドの残差が {error} mm あります。適合図とマス寸法を確認してください。",
    ),
    "partial": (
        "The photos show only {share}% of the face. Nothing is known of the rest.",
        "写っているのは面の {share}% だけです。残りの範囲は不明です。",
    ),
    "uncalibrated": (
        "Widths use the default calibration. A camera with an unusual tone curve can read as little as half the "
        "true width, which the stated intervals do not cover. Check them against a crack scale.",
        "幅は既定の較正値によります。トーンカーブが特殊なカメラでは真値の半分程度になることがあり、この誤差は"
        "信頼区間に含まれません。クラックスケールの読みと照合してください。",
    ),
    "no_initial": (
        "There is no photo from before loading, so marks on the surface could not be told from new cracks, and "
        "widths come from darkness alone.",
        "載荷前の写真がないため、表面の模様と新しいひび割れを区別できず、幅は暗さのみから求めています。",
    ),
    "no_texture": (
        "In {count} of {total} steps, the texture is too weak, or unlike the photo before loading. Their widths "
        "come from darkness alone, and they have no slip.",
        "{total} ステップ中 {count} ステップで、表面の模様が載荷前の写真と対応しません。これらの幅は暗さのみから求め、"
        "ずれは不明です。",
    ),
    "black_ink": (
        "Smooth black lines were taken for marker ink, whose darkness gives no width. "
        "If no black marker was used, set black_ink = false.",
        "滑らかな黒い線はマーカーのインクとみなし、その濃さからは幅を求めていません。"
        "黒のマーカーを使っていない場合は black_ink = false としてください。",
    ),
    "no_parting": (
        "Clear cracks show, but nowhere have their sides parted since the photo before loading. Motion was not used. "
        "Check that photo, and whether the cracks were there already.",
        "明瞭なひび割れが写っていますが、載荷前の写真からの開きがどこにも認められないため、変位は使用していません。"
        "載荷前の写真と、ひび割れが以前からあったかを確認してください。",
    ),
    "measures_disagree": (
        "Darkness and motion disagree beyond their intervals along {share}% of the cracks that have both.",
        "暗さと変位の両方で計測したひび割れの {share}% で、両者が信頼区間を超えて食い違っています。",
    ),
    "readings_disagree": (
        "{count} of {total} hand readings differ from the photos' widths by more than the intervals. "
        "Check their units and places.",
        "目視計測値 {total} 件中 {count} 件が画像計測幅の信頼区間外です。単位と位置を確認してください。",
    ),
    "camera_moved": (
        "In some steps the camera has moved, by an amount that the surroundings do not show. Gauges and the parts of "
        "the drift are unknown there; widths and slips are not affected.",
        "一部のステップでカメラが動いており、その量を周囲から求められません。そのステップの変位計と変形成分は不明です。"
        "幅とずれには影響しません。",
    ),
    "columns_unused": (
        "In {file}, these columns were passed over: {columns}.",
        "{file} の次の列は使用していません: {columns}。",
    ),
    "rows_blank": (
        "In {file}, these rows have no width and were passed over: {rows}.",
        "{file} の次の行は幅が空欄のため使用していません: {rows}。",
    ),
    "set_aside": (
        "The folder held the results of another job, {title}. They are now in {folder}, with their corrections.",
        "このフォルダーには別の解析（{title}）の結果がありました。修正とともに {folder} へ移しました。",
    ),
    "file_kept": (
        "{name} was not written by cracktrace, and is kept as {now}.",
        "{name} は cracktrace が作成したファイルではないため、{now} として残しました。",
    ),
    "clicks_stale": (
        "The crossings that were clicked in {photo} are not those of the project's grid, and were not used. "
        "Click them again in review.",
        "{photo} でクリックした交点が現在のグリッドと対応しないため使用していません。確認画面で指定し直してください。",
    ),
    "few_crossings": (
        "Only {found} of the {expected} grid crossings in view were found, so the cells rest mostly on the hint.",
        "写っているグリッド交点 {expected} 点のうち {found} 点しか検出できず、マスの位置は主に指定点によります。",
    ),
    "readings_unused": (
        "{count} hand readings have no measured crack near them and were not used.",
        "近くに計測済みのひび割れがない目視計測値 {count} 件は使用していません。",
    ),
    "shear_span": (
        "The shear span ratio {ratio} is outside the crack length model's range of 1 to 5, so there is no prediction.",
        "せん断スパン比 {ratio} はひび割れ長さ評価モデルの適用範囲（1～5）外のため、計算値はありません。",
    ),
    "separate_group": (
        "{count} photos overlap each other but not the main group. They are mapped apart, as {name}.",
        "{count} 枚の写真は主グループと重ならないため、{name} として別に作図しました。",
    ),
    "no_vertical": (
        "The photos have no gimbal angles, so the vertical is that of the photos themselves.",
        "ジンバル角が記録されていないため、写真の上下を鉛直とみなしています。",
    ),
    "digital_zoom": (
        "The photos record a digital zoom of {zoom}, which their focal length may not include. The scale could be "
        "wrong by that factor: give a known length.",
        "デジタルズーム {zoom} 倍が記録されています。焦点距離に含まれていない場合、縮尺がその倍率だけ誤ります。"
        "既知の長さを指定してください。",
    ),
    "one_photo": (
        "One photo cannot show how the face is turned, so it is taken as upright and square to the camera's heading. "
        "Lengths may be off by {doubt}%. Click the four corners of a window or panel in review.",
        "写真1枚では面の向きを求められないため、面は鉛直でカメラの方位に正対するとみなしています。"
        "長さには {doubt}% 程度の誤差があり得ます。確認画面で窓やパネルの四隅を指定してください。",
    ),
    "plane_unknown": (
        "The plane is unknown: the photos' parallax does not fix it, nor do the facade's lines. Lengths may be "
        "off by {doubt}%. Click the four corners of a window or panel in review, or give four control points.",
        "写真の視差からも外壁の直線からも、面の向きを決められません。長さには {doubt}% 程度の誤差があり得ます。"
        "確認画面で窓やパネルの四隅を指定するか、標定点を4点与えてください。",
    ),
    "compass_jump": (
        "The gimbal's yaw jumps by about {jump}° between photos, so it was not used.",
        "ジンバルの方位が写真間で約 {jump}° 跳んでいるため、使用していません。",
    ),
    "focal_contradicted": (
        "The photos fit a focal length {change}% off the recorded one. The scale's interval includes that.",
        "写真から求めた焦点距離が記録値と {change}% 異なります。この差は縮尺の信頼区間に含めています。",
    ),
    "scales_disagree": (
        "The scale by {used} is {ratio} times that by {other}. The first was used: check which is right.",
        "{used}による縮尺が{other}による縮尺の {ratio} 倍です。前者を使用しました。どちらが正しいか確認してください。",
    ),
    "control_blunder": (
        "The control point in row {row} ({photo}) lies {error} mm from where the others put it, and was not used.",
        "{row} 行目の標定点（{photo}）は他の点から求めた位置と {error} mm 離れているため、使用していません。",
    ),
    "control_turned": (
        "The control points turn the map by {turn}°. Check that x grows to the right and y upward.",
        "標定点により図が {turn}° 回転しています。x が右向き、y が上向きか確認してください。",
    ),
    "control_unused": (
        "{count} control points were not used, since their photos were not placed or their face has no other.",
        "標定点 {count} 点は、写真を配置できないか同じ面に他の点がないため、使用していません。",
    ),
    "thermal": (
        "{count} thermal frames were set aside: {names}.",
        "熱画像 {count} 枚は使用していません: {names}。",
    ),
    "only_thermal": (
        "All the photos are thermal frames. Lines in them are no cracks, and their widths mean nothing.",
        "すべて熱画像です。写っている線はひび割れではなく、その幅に意味はありません。",
    ),
    "off_plane": (
        "{share}% of the wall was photographed but not inspected, since it lies too far off the plane.",
        "壁の {share}% は面から離れすぎているため、撮影されていますが未調査です。",
    ),
    "disputed": (
        "{count} finds were dropped, since other photos of the same place do not show them. The report lists them.",
        "同じ場所の他の写真に写っていない {count} 件を除外しました。報告書に一覧があります。",
    ),
    "no_accelerator": (
        "The accelerator {name} could not be used ({reason}), so the processor did the work.",
        "アクセラレータ {name} を使用できなかったため（{reason}）、CPU で処理しました。",
    ),
    "width_questioned": (
        "Wider than {limit:g} mm, and so perhaps a joint, a cable or a shadow: {numbers}. They are in the quantities "
        "but not in the largest width. Delete them in review, or mark them as checked.",
        "幅が {limit:g} mm を超え、目地・配線・影の可能性があります: {numbers}。数量には含み、"
        "最大幅には含めていません。確認画面で削除するか、確認済みにしてください。",
    ),
    "unit_assumed": (
        "The orthophoto states no unit. It was taken to be {unit}, which makes a pixel {pixel} mm.",
        "オルソ画像に単位がないため {unit} とみなしました。1ピクセルは {pixel} mm です。",
    ),
    "projection_undone": (
        "The orthophoto's projection distorts lengths. At its place, a pixel is {pixel} mm.",
        "オルソ画像の投影法による長さのひずみを補正しました。1ピクセルは {pixel} mm です。",
    ),
    "not_on_elevation": (
        "{name} is not on the elevation, since it does not have two matching points.",
        "{name} は対応点が2点ないため、立面図に記入していません。",
    ),
    "elevation_differs": (
        "To fit the elevation, {name} was resized by {size}% and turned by {turn}°. Check the points and the scale.",
        "立面図に合わせるため、{name} を {size}% 伸縮し {turn}° 回転しました。対応点と縮尺を確認してください。",
    ),
    "not_compared": (
        "The earlier survey was not compared: {reason}",
        "前回調査との比較はできませんでした: {reason}",
    ),
    "edits_unused": (
        "{count} corrections found nothing to change in this run. They are kept.",
        "修正 {count} 件は今回の結果に該当箇所がありません。データは保持しています。",
    ),
    "calibration_refused": (
        "The known widths are {gain} times the photos', which no camera explains, so they were not used. "
        "Check their units and places.",
        "既知の幅が画像計測幅の {gain} 倍で、カメラの違いでは説明できないため使用していません。"
        "単位と位置を確認してください。",
    ),
    "regions_in_pixels": (
        "With no scale, the project's areas, members and other regions are taken in pixels.",
        "縮尺がないため、プロジェクトの領域や部材の座標はピクセルとして扱っています。",
    ),
}


@dataclass
class Note:
    code: str
    values: dict[str, str | float] = field(default_factory=dict)

    def text(self, lang: str = "en") -> str:
        if self.code not in TEXTS:
            return self.code
        values = {key: translated(str(v), lang) if key in WORDED else v for key, v in self.values.items()}
        return TEXTS[self.code][lang == "ja"].format(**{"doubt": "?"} | values)  # the first release stored no doubt

    def __str__(self) -> str:
        return self.text()
