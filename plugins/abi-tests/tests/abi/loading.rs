use cep_core::planning::Plan;

use crate::*;

#[track_caller]
fn assert_refused(path: &Path, fault: &str) {
    let error = assert_fails(load(path, &mut Registry::new()), ErrorKind::Plugin, fault);
    assert!(error.to_string().contains(path.to_str().unwrap()), "{error}");
}

#[test]
fn what_is_no_library_is_refused() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("notes.so");
    assert_refused(&path, "No such file");
    std::fs::write(&path, "not a library").unwrap();
    assert_refused(&path, "cannot open it as a dynamic library");
}

#[test]
fn a_library_that_is_no_sound_plugin_is_refused() {
    let folder = tempdir().unwrap();
    let cases = [
        ("-DENTRY=something_else", "not a cep plugin"),
        ("-DRESULT=NULL", "returned null"),
        ("-DVERSION=2", "ABI version 2 and this cep has version 1"),
        ("-DSIZE=16", "`size` is 16"),
        ("-DNAME=NULL", "its name is \"\""),
        ("-DNAME=\"two words\"", "use letters"),
        ("-DNAME=\"greedy\"", "`greedy` is already taken"),
        ("-DPLAN=NULL", "no `plan` function"),
        #[cfg(target_os = "linux")]
        ("-DTHEN=defined_nowhere()", "defined_nowhere"),
    ];
    for (number, (flag, fault)) in cases.into_iter().enumerate() {
        assert_refused(&fixture(&[flag], &folder, &number.to_string()), fault);
    }
}

#[test]
fn a_plugin_from_a_later_header_loads() {
    let folder = tempdir().unwrap();
    let planner = planner(&fixture(&["-DSIZE=sizeof grown"], &folder, "later"), json!({})).unwrap();
    assert_eq!(run(&*planner, &*model("throughput")).unwrap().plan, Plan::Order(vec![2, 0, 1]));
}

#[test]
fn a_plugin_from_the_first_header_loads() {
    let folder = tempdir().unwrap();
    let library =
        compile(&in_repository("plugins/abi-tests/tests/abi/oldest.c"), &[], &folder, "old");
    let planner = planner(&library, json!({})).unwrap();
    assert_eq!(run(&*planner, &*model("throughput")).unwrap().plan, Plan::Order(vec![1, 2, 0]));
}

#[test]
fn a_folder_loads_its_libraries_or_none() {
    let folder = tempdir().unwrap();
    fixture(&["-DNAME=\"two\""], &folder, "b");
    fixture(&["-DNAME=\"one\""], &folder, "a");
    std::fs::write(folder.path().join("README"), "not a library").unwrap();
    assert_eq!(load(folder.path(), &mut Registry::new()).unwrap(), ["one", "two"]);

    let clash = fixture(&["-DNAME=\"one\""], &folder, "c");
    let mut registry = Registry::new();
    assert_fails(load(folder.path(), &mut registry), ErrorKind::Plugin, clash.to_str().unwrap());
    assert_fails(
        registry.build_default::<dyn Planner>("two"),
        ErrorKind::Config,
        "unknown planner",
    );
}

#[test]
fn options_are_listed_and_checked() {
    let mut registry = Registry::new();
    load(puppet(), &mut registry).unwrap();
    let listing = registry.list::<dyn Planner>().into_iter().find(|l| l.name == "puppet").unwrap();
    assert_eq!(listing.about, "does as it is told");
    assert_eq!(listing.options[0], ("act".into(), "what to do".into()));
    for (options, fault) in [
        (json!({ "akt": 1 }), "planner `puppet`: unknown option `akt`; choose from: act, var"),
        (json!({}), "missing field `act`"),
        (json!({ "act": "dance" }), "unknown variant `dance`"),
        (json!({ "act": "tree", "var": 2.6 }), "2.6"),
    ] {
        assert_fails(registry.build::<dyn Planner>("puppet", options), ErrorKind::Config, fault);
    }
}
