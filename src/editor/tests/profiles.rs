use super::*;

#[test]
fn a_profile_is_shared_starts_new_instances_and_leaves_the_projects_own_settings() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = UserFolder(Some(scratch.path().join("new")));
    let measured = crossnull_files::scene_files::read(&files::fixture("format-2/setup.toml")).unwrap();
    let mut desk = Desk::with(Session::new(measured), folder.clone(), None);
    desk.click("Save");
    desk.enter("Profile name", "Büro");
    desk.click("Save it");
    desk.wait_for("Use Büro");
    let saved = desk.session.scene();

    let mut other = Desk::with(
        Session::new(scene("input.content = 'stereo'\noutput.gain_db = -18")),
        folder.clone(),
        None,
    );
    let own = other.session.scene().setup;
    other.click("Büro");
    other.wait_for("Loaded Büro.json");
    let Scene { setup, data } = other.session.scene();
    assert_eq!((setup.head.model, data.measured.unwrap().takes.len()), (HeadModel::Measured, 2));
    assert!((setup.head.y_m - saved.setup.head.y_m).abs() < 1e-6 && setup.head.y_m != 0.0);
    assert_eq!((setup.input, setup.output), (own.input, own.output));

    let fresh = || Session::fresh(2, &folder);
    assert!(fresh().scene().data.measured.is_none());
    desk.click("Büro is the default");
    assert_eq!(fresh().scene().setup.head, saved.setup.head);

    std::fs::write(folder.profile_path("Büro").unwrap(), "{").unwrap();
    assert!(
        fresh().state_problem().unwrap().contains("Büro.json") && fresh().scene().data.measured.is_none()
    );
    desk.click("Delete Büro");
    assert_eq!(folder.profile_names(), ["Büro"]);
    desk.click("Delete for good");
    assert!(
        folder.profile_names().is_empty() && fresh().state_problem().is_none() && !desk.shows("Use Büro")
    );
}

#[test]
fn a_default_profile_of_an_array_is_not_for_a_stereo_instance() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = UserFolder(Some(scratch.path().into()));
    let array = scene("speakers = { layout = 'line', count = 6 }");
    crate::user_folder::write_profile(&folder.profile_path("Bar").unwrap(), &array).unwrap();
    folder.edit_preferences(|preferences| preferences.default_profile = Some("Bar".into())).unwrap();
    assert_eq!(
        [2, 8].map(|outputs| Session::fresh(outputs, &folder).scene().setup.speakers.channels()),
        [2, 6]
    );
}
